//! Reading files, standard input, and times as people type them.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8};
use hookweir::Timestamp;
use hookweir::internal::Time;

/// The file's exact bytes, or for `-` those of standard input.
pub(crate) fn bytes(path: &Path) -> Result<Vec<u8>> {
    if path != Path::new("-") {
        return std::fs::read(path).with_context(|| format!("could not read {}", path.display()));
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).context("could not read standard input")?;
    Ok(bytes)
}

/// The file's text: UTF-8, or what its byte-order mark says, as Windows tools write.
pub(crate) fn text(path: &Path) -> Result<String> {
    let bytes = bytes(path)?;
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) if !text.contains('\0') => Ok(text.into_owned()),
        _ => bail!("{} is not UTF-8, and has no byte-order mark to say what it is; save it as UTF-8", path.display()),
    }
}

/// Secrets from standard input, one on each line.
pub(crate) fn secrets() -> Result<Vec<String>> {
    let secrets: Vec<_> = text(Path::new("-"))?.lines().filter(|line| !line.is_empty()).map(str::to_owned).collect();
    if secrets.is_empty() {
        bail!("standard input held no secret; pipe one in");
    }
    Ok(secrets)
}

/// `90`, `90s`, `15m`, `2h` or `7d`.
pub(crate) fn duration(text: &str) -> Result<Duration> {
    let (number, unit) = text.split_at(text.find(|character: char| !character.is_ascii_digit()).unwrap_or(text.len()));
    let unit = [("", 1), ("s", 1), ("m", 60), ("h", 3600), ("d", 86_400)].into_iter().find(|(name, _)| *name == unit);
    let seconds = number.parse::<u64>().ok().zip(unit).and_then(|(number, (_, seconds))| number.checked_mul(seconds));
    seconds.map(Duration::from_secs).context("write a length of time such as 90s, 15m, 2h or 7d")
}

/// A time with an offset, a date (which begins at midnight UTC), Unix seconds, or how long ago.
pub(crate) fn time(text: &str) -> Result<Timestamp> {
    if let Ok(second) = text.parse() {
        return Timestamp::from_second(second).context("that is too large for Unix seconds");
    }
    let moment = text.parse().or_else(|_| format!("{text}T00:00:00Z").parse()).ok();
    let ago = || duration(text).ok().map(|ago| Timestamp::now().before(ago));
    moment.or_else(ago).context("write how long ago (2h, 7d), a date (2026-12-01) or a time (2026-12-01T09:30:00Z)")
}
