//! The receiver function.

fn main() -> std::process::ExitCode {
    hookweir_receiver::run(hookweir_receiver::Extensions::new())
}
