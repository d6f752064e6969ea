//! The `hookweir` command, with the pipelines of this checkout.

fn main() -> std::process::ExitCode {
    hookweir_cli::run(hookweir_processor::pipelines())
}
