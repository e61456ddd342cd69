def reading(reader, path):
    """A function that saves text or bytes at `path`, and gives what `reader` makes of them."""

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path)

    return read
