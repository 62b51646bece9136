"""The built-in track readers. Each file here registers its formats with `@track_reader`."""
