import pytest

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.settings import load_settings


def test_an_override_is_above_the_file_which_is_above_the_preset(tmp_path):
    (tmp_path / "s.yaml").write_text("backend:\n  dynamics: no\nfrontend:\n")
    settings = load_settings("paper", tmp_path / "s.yaml")
    assert (settings.frontend.tracker, settings.backend.dynamics) == ("orb", False)
    settings = load_settings("paper", tmp_path / "s.yaml", ["backend.dynamics=true"])
    assert (settings.frontend.tracker, settings.backend.dynamics) == ("orb", True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "fast"}, "--preset: no preset 'fast': choose from default"),
        ({"overrides": ["backend.dynamics"]}, "--set: expected KEY=VALUE"),
        ({"overrides": ["backend.dinamics=1"]}, "--set: backend.dinamics: .*mean 'dynamics'"),
        ({"overrides": ["dynamics=false"]}, "did you mean 'backend.dynamics'"),
        ({"config": "absent.yaml"}, "absent.yaml: no such file"),
    ],
)
def test_mistakes_name_their_source(options, message):
    with pytest.raises(InputError, match=message):
        load_settings(**options)
