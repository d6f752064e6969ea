//! Having a test here also makes `cargo test` build the binary, which the workspace's tests run.

#[test]
fn an_empty_setting_counts_as_missing() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_cleanup"))
        .env_clear()
        .env("HOOKWEIR_NOTIFIERS_TABLE", "")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("is not set"));
}
