fn main() -> std::process::ExitCode {
    hookweir_cli::run(my_hooks::pipeline())
}
