//! The cleanup function.

fn main() -> std::process::ExitCode {
    hookweir_cleanup::run()
}
