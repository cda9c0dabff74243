"""Stores that are slow, or that hold only objects. The S3 server here is a small imitation, on loopback."""

import io
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pyarrow as pa
import pytest

import distbb
from distbb.store.bucket import Bucket
from distbb.store.location import run_directory
from tests.object_store import ObjectStore
from tests.support import wait_until
from tests.toys import Tree

MB = 1 << 20


def unchunked(stream):
    chunks = []
    while size := int(stream.readline().partition(b";")[0], 16):
        chunks.append(stream.read(size))
        stream.readline()
    while stream.readline().strip():
        pass
    return b"".join(chunks)


class S3Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def answer(self, body=b"", code=200):
        self.send_response(code)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", '"1"')
        self.end_headers()
        self.wfile.write(body * (self.command != "HEAD"))

    def serve(self):
        url, store = urlsplit(self.path), self.server
        key, query = url.path.removeprefix("/runs/"), parse_qs(url.query, keep_blank_values=True)
        is_chunked = "Transfer-Encoding" in self.headers
        body = unchunked(self.rfile) if is_chunked else self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if "aws-chunked" in self.headers.get("Content-Encoding", ""):
            body = unchunked(io.BytesIO(body))
        if "list-type" in query:
            entries = (f"<Contents><Key>{name}</Key><Size>1</Size></Contents>" for name in list(store.objects))
            self.answer(f"<ListBucketResult>{''.join(entries)}</ListBucketResult>".encode())
        elif self.command == "PUT":
            if not store.accepts(key, part := int(query.get("partNumber", [0])[0])):
                return self.answer(code=400)
            (store.parts.setdefault(key, {}) if part else store.objects)[part or key] = body
            self.answer()
        elif self.command == "POST":
            if "uploadId" in query:
                store.objects[key] = b"".join(data for _, data in sorted(store.parts.pop(key).items()))
            self.answer(b"<CompleteMultipartUploadResult><UploadId>1</UploadId></CompleteMultipartUploadResult>")
        elif self.command == "DELETE":
            (store.parts if "uploadId" in query else store.objects).pop(key, None)
            self.answer(code=204)
        elif (data := store.objects.get(key)) is None:
            self.answer(code=404)
        else:
            first, last = self.headers.get("Range", f"bytes=0-{len(data)}").removeprefix("bytes=").split("-")
            self.answer(data[int(first) : int(last) + 1])

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve


@pytest.fixture
def s3(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with ThreadingHTTPServer(("127.0.0.1", 0), S3Handler) as server:
        server.objects, server.parts, server.accepts = {}, {}, lambda key, part: True
        server.uri = f"s3://key:secret@runs/a?endpoint_override=127.0.0.1:{server.server_port}&scheme=http&region=here"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr("distbb.store.uploader.RENEW_EVERY", 0.1)
    monkeypatch.setattr("distbb.store.uploader.TIMEOUT", 2.0)


@pytest.mark.parametrize(("name", "size"), [("checkpoint", 22 * MB), ("incumbent.json", MB)])
def test_a_slow_last_upload_is_awaited_and_its_run_keeps_the_lock(s3, name, size, caplog):
    arrived, released, threads = threading.Event(), threading.Event(), pa.io_thread_count()
    s3.accepts = lambda key, part: key != f"a/{name}" or arrived.set() or released.wait()
    (holder := run_directory(s3.uri)).create()
    (holder.path / "manifest.json").touch()
    (holder.path / name).write_bytes(bytes(size))
    other = run_directory(s3.uri)
    pa.set_io_thread_count(1)  # the upload takes them all
    (ending := threading.Thread(target=holder.unlock)).start()
    try:
        assert arrived.wait(60)
        time.sleep(2.2)
        with pytest.raises(distbb.InputError, match="another run is using"):
            other.lock()
    finally:
        released.set()
        pa.set_io_thread_count(threads)
    ending.join()
    assert "lacks the end" not in caplog.text
    assert (len(s3.objects[f"a/{name}"]), "a/lock" in s3.objects) == (size, False)


def test_an_upload_reads_no_further_than_the_part_that_is_on_its_way(s3):
    source, ahead = io.BytesIO(bytes(40 * MB)), []
    s3.accepts = lambda key, part: ahead.append(source.tell() - 10 * MB * part) or time.sleep(0.05) or True
    Bucket(s3.uri).write("large", source, 40 * MB)
    assert max(ahead) <= 4 * MB
    assert len(s3.objects["a/large"]) == 40 * MB


@pytest.mark.parametrize("size", [10, MB, 22 * MB])
def test_an_upload_that_fails_leaves_the_file_as_it_was(s3, size):
    s3.objects["a/file"], s3.accepts = b"old", lambda key, part: size > 20 * MB and part != 2
    with pytest.raises(OSError, match="400"):
        Bucket(s3.uri).write("file", io.BytesIO(bytes(size)), size)
    assert s3.objects["a/file"] == b"old"


def test_a_run_ends_although_the_store_takes_its_lock_and_nothing_else(s3, caplog, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    s3.accepts = lambda key, part: key == "a/lock"
    assert distbb.solve(Tree(3), workers=0, run_dir=s3.uri).status == "optimal"
    assert "lacks the end" in caplog.text


def test_a_holder_whose_clock_is_behind_keeps_its_run(s3):
    def renew():
        s3.objects["a/lock"] = json.dumps({"owner": "other", "time": time.time() - 300}).encode()
        return done.is_set()

    done = threading.Event()
    renew()
    threading.Thread(target=wait_until, args=(renew,)).start()
    try:
        with pytest.raises(distbb.InputError, match="another run is using"):
            run_directory(s3.uri).lock()
    finally:
        done.set()


def test_a_slow_download_asks_for_little_at_a_time(monkeypatch, tmp_path):
    class Slow(io.BytesIO):
        def read(self, size):
            assert size <= 64 << 10
            now[0] += 5
            return super().read(size)

    now, store = [0.0], ObjectStore().install(monkeypatch)
    store.open_input_stream = lambda path: pa.PythonFile(Slow(bytes(MB)), mode="r")
    monkeypatch.setattr("distbb.store.bucket.time", type("Clock", (), {"monotonic": lambda: now[0]}))
    Bucket("objects://runs/a").download("file", tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == bytes(MB)


def test_a_run_that_was_cut_off_before_its_manifest_leaves_its_place_free(monkeypatch):
    store, left = ObjectStore().install(monkeypatch), ("instance.json", "checkpoint-000009-0.arrow", "spill/1.bin")
    store.objects = {"runs/a/lock": b'{"owner": "other", "time": 0}', **{f"runs/a/{name}": b"" for name in left}}
    assert distbb.solve(Tree(2), workers=0, run_dir="objects://runs/a").status == "optimal"
    assert not store.objects.keys() & {f"runs/a/{name}" for name in left}


def test_a_run_in_a_store_knows_its_inputs_under_any_temporary_folder(monkeypatch, tmp_path):
    ObjectStore().install(monkeypatch)
    (tmp_path / "costs").write_text("1")
    (problem := Tree(3)).costs = distbb.DataFile(tmp_path / "costs")
    distbb.solve(problem, workers=0, run_dir="objects://runs/a", node_limit=1)
    (tmp_path / "costs").write_text("2")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(distbb.InputError, match="has changed"):
        distbb.resume("objects://runs/a", workers=0)


def test_a_store_with_no_move_and_no_folders_holds_a_run(monkeypatch):
    store = ObjectStore().install(monkeypatch)
    assert distbb.solve(Tree(6), workers=0, run_dir="objects://runs/a", node_limit=5).nodes == 5
    assert distbb.resume("objects://runs/a", workers=0).nodes == distbb.solve(Tree(6), workers=0).nodes
    assert {"runs/a/result.json", "runs/a/telemetry/events/000001.parquet"} <= store.objects.keys()
    assert not [name for name in store.objects if name.endswith((".tmp", "lock"))]
