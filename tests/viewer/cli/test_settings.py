import pytest

from storage.errors import SettingsError
from viewer.cli.settings import load_settings

COMPLETE = """# Röntgen
data = "data"
[dicom]
aet = "NODE"
port = 11112
[http]
port = 8080
[peers.main-pacs]
aet = "PACS"
host = "127.0.0.1"
port = 4242
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "voxport.toml").write_text(COMPLETE)
    return tmp_path / "voxport.toml"


def test_both_listeners_default_to_loopback():
    settings = load_settings(None, environment={})
    assert settings.dicom.host == settings.http.host == "127.0.0.1"


def test_relative_paths_start_at_the_file(file):
    assert load_settings(file, environment={}).data == file.parent / "data"


def test_variables_override_the_file_and_flags_override_both(file):
    variables = {"VOXPORT_HTTP_PORT": "1", "VOXPORT_DICOM__PORT": "2", "VOXPORT_PEERS_MAIN_PACS_PORT": "3"}
    variables |= {"VOXPORT_SAMPLES": "/x", "VOXPORT_HTTP_ALLOWED_HOSTS": "a,b"}
    settings = load_settings(file, {"http.port": 4, "dicom.port": None}, variables)
    assert (settings.http.port, settings.dicom.port, settings.peers["main-pacs"].port) == (4, 2, 3)
    assert settings.http.allowed_hosts == ("a", "b")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_gives_the_same_settings(file, encoding):
    clean = load_settings(file, environment={})
    file.write_bytes(COMPLETE.replace("\n", "\r\n").encode(encoding))
    assert load_settings(file, environment={}) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("port = 11112", "prot = 11112", "dicom.prot: this name is not known; did you mean 'port'"),
        ("[http]", "[htpp]", "did you mean 'http'"),
        ("host = ", "Host = ", "peers.main-pacs.Host: this name is not known; did you mean 'host'"),
        ("8080", '"eighty"', "http.port: Input should be a valid integer"),
        ("8080", "80800", "http.port: Input should be less than or equal to 65535"),
        ('"NODE"', '"A TITLE THAT IS TOO LONG"', "dicom.aet: an AE title is 1 to 16"),
        ('"NODE"', "NODE", "not valid TOML.*line 4"),
        ('"127.0.0.1"', '"127.0.0.1:4242"', "host name or an IP address alone"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(file, old, new, message):
    file.write_text(COMPLETE.replace(old, new))
    with pytest.raises(SettingsError, match=message):
        load_settings(file, environment={})


def test_a_value_in_an_unknown_code_page_is_not_guessed_at(file):
    file.write_bytes(COMPLETE.replace('"data"', '"röntgen"').encode("cp1252"))
    with pytest.raises(SettingsError, match="save the file as UTF-8"):
        load_settings(file, environment={})


def test_a_bad_variable_is_named():
    with pytest.raises(SettingsError, match=r"VOXPORT_HTTP_PROT: .*did you mean 'port'"):
        load_settings(None, environment={"VOXPORT_HTTP_PROT": "1"})
