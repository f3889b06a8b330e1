"""Where compiled kernels are kept."""

import resource
import tempfile

import pytest

from models.recovery import jit


@pytest.fixture
def blocked(monkeypatch, tmp_path):
    """An install folder that cannot take the cache. A file stands in the way, as modes do not stop root."""
    package = tmp_path / "install" / "kernels"
    package.mkdir(parents=True)
    for name in ("kernels/__pycache__", "file"):
        (package.parent / name).touch()
    monkeypatch.setattr(jit, "_HERE", package)
    monkeypatch.setattr(jit, "_cache_folder", jit._cache_folder.__wrapped__)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return package.parent / "file"


def double(number):
    return 2 * number


def test_a_read_only_install_caches_in_the_users_folder(blocked, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    first, second = jit.entry(double), jit.entry(double)
    assert (first(2), second(3)) == (4, 6)
    assert second.stats.cache_hits
    assert second.stats.cache_path.startswith(str(tmp_path / "cache" / "linemend"))


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_spoilt_cache_file_is_made_again(blocked, monkeypatch, tmp_path, suffix, kept):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    jit.entry(double)(1)
    (path,) = tmp_path.glob(f"cache/**/*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    second, third = jit.entry(double), jit.entry(double)
    assert (second(2), third(3)) == (4, 6)
    assert (bool(second.stats.cache_hits), bool(third.stats.cache_hits)) == (False, True)


def test_kernels_run_though_the_cache_cannot_be_saved(blocked, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    kernel, limits = jit.entry(double), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        answer = kernel(2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (answer, list(tmp_path.glob("cache/**/*.nbc"))) == (4, [])


def test_with_no_home_it_caches_in_a_private_temporary_folder(blocked, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    folder = jit._cache_folder(tmp_path).parent
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)


def test_with_nowhere_to_write_kernels_still_run(blocked, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(blocked))
    assert not jit.can_cache()
    assert jit.entry(double)(2) == 4


def test_a_cache_follows_its_own_sources_and_their_imports_but_no_others(monkeypatch, tmp_path):
    kernel, constants, other = (
        tmp_path / name for name in ("a/kernels/x.py", "a/sizes.py", "b/kernels/x.py")
    )
    for path in (kernel, constants, other):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("from models.recovery.a.sizes import MOST\n" if path == kernel else "")
    monkeypatch.setattr(jit, "_HERE", tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def edit_changes_the_folder(path):
        before = jit._cache_folder.__wrapped__(kernel.parent)
        path.write_text(path.read_text() + "MOST = 2\n")
        return jit._cache_folder.__wrapped__(kernel.parent) != before

    assert list(map(edit_changes_the_folder, (kernel, constants, other))) == [True, True, False]
