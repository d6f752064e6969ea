//! The admin function.

fn main() -> std::process::ExitCode {
    hookweir_admin::run()
}
