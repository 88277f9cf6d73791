"""A setting is declared once, in `Settings`. `Detector` repeats it in its signature, which must not drift."""

import inspect

from scoda_stream import Detector
from scoda_stream.settings import DECLARATIONS, Settings


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind == each.KEYWORD_ONLY}


def test_a_detector_takes_every_setting_but_those_of_published_profiles():
    names = [name for name, declared in DECLARATIONS.items() if declared.group != "profiles"]

    assert defaults_of(Detector) == {name: getattr(Settings, name) for name in names}


def test_loading_takes_the_settings_that_no_job_records():
    names = [name for name, declared in DECLARATIONS.items() if not declared.in_a_job]

    assert defaults_of(Detector.load) == {name: getattr(Settings, name) for name in names}
