//! Templates of what is signed, such as `v0:{timestamp}:{body}`.

pub(crate) const PLACEHOLDERS: [&str; 5] = ["{body}", "{timestamp}", "{id}", "{url}", "{method}"];

/// What stands for each placeholder.
pub(crate) struct Values<'a> {
    pub(crate) body: &'a [u8],
    pub(crate) timestamp: &'a str,
    pub(crate) id: &'a str,
    pub(crate) url: &'a str,
    pub(crate) method: &'a str,
}

/// The template cut into placeholders and the text between them.
pub(crate) fn pieces(template: &str) -> impl Iterator<Item = &str> {
    template.split_inclusive('}').flat_map(|piece| {
        let (literal, placeholder) = piece.split_at(piece.rfind('{').unwrap_or(0));
        [literal, placeholder]
    })
}

pub(crate) fn fill<'a>(template: &'a str, values: &Values<'a>) -> Vec<&'a [u8]> {
    let value = |piece: &'a str| match piece {
        "{body}" => values.body,
        "{timestamp}" => values.timestamp.as_bytes(),
        "{id}" => values.id.as_bytes(),
        "{url}" => values.url.as_bytes(),
        "{method}" => values.method.as_bytes(),
        literal => literal.as_bytes(),
    };
    pieces(template).map(value).collect()
}
