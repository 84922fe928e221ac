fn main() -> std::process::ExitCode {
    stowage_uploader::run()
}
