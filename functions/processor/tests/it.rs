//! Having a test here also makes `cargo test` build the binary, which the workspace's tests run.

#[test]
fn tracing_whole_requests_is_refused() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_processor"))
        .env_clear()
        .env("HOOKWEIR_LOG", "trace")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("HOOKWEIR_LOG"));
}
