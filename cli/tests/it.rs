//! Having a test here also makes `cargo test` build the binary, which the workspace's tests run.

#[test]
fn without_a_stack_the_error_names_the_fix() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_hookweir"))
        .env_clear()
        .args(["--data", "no-such-folder", "events", "list"])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("hookweir dev"));
}
