//! The processor function.

fn main() -> std::process::ExitCode {
    hookweir_processor::run(hookweir_processor::pipelines())
}
