fn main() -> std::process::ExitCode {
    hookweir_processor::run(my_hooks::pipeline())
}
