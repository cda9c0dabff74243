"""A store in memory with the habits of the plainest ones: no folders, no move, and a file is emptied when opened."""

import io
from types import SimpleNamespace

import pyarrow as pa
from pyarrow import fs


class ObjectStore(fs.FileSystemHandler):
    def __init__(self):
        self.objects = {}

    def install(self, monkeypatch):
        """Have every URI lead here."""
        opener = SimpleNamespace(from_uri=lambda uri: (fs.PyFileSystem(self), uri.partition("://")[2]))
        monkeypatch.setattr(fs, "FileSystem", opener)
        return self

    def get_type_name(self):
        return "objects"

    def normalize_path(self, path):
        return path

    def get_file_info(self, paths):
        return [fs.FileInfo(path, fs.FileType.File if path in self.objects else fs.FileType.NotFound) for path in paths]

    def get_file_info_selector(self, selector):
        inside = [path for path in list(self.objects) if path.startswith(start := f"{selector.base_dir}/")]
        return self.get_file_info(path for path in inside if selector.recursive or "/" not in path[len(start) :])

    def create_dir(self, path, recursive):
        pass

    def delete_file(self, path):
        self._get(path)
        del self.objects[path]

    def copy_file(self, source, target):
        self.objects[target] = self._get(source)

    def open_input_stream(self, path):
        return pa.BufferReader(self._get(path))

    def open_output_stream(self, path, metadata):
        class Sink(io.BytesIO):
            def close(sink):
                self.objects[path] = sink.getvalue()
                super().close()

        self.objects[path] = b""
        return pa.PythonFile(Sink(), mode="w")

    def _get(self, path):
        if path not in self.objects:
            raise FileNotFoundError(path)
        return self.objects[path]

    def _missing(self, *_):
        raise pa.ArrowNotImplementedError("this store cannot do that")

    move = delete_dir = delete_dir_contents = delete_root_dir_contents = open_input_file = open_append_stream = _missing
