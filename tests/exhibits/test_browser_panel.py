import ast

import pandas as pd

from qtheory.exhibits import Browser
from qtheory.exhibits._browser import _typed
from qtheory.exhibits._catalogue import recipes


def field(browser, name):
    return next(one for one in browser._fields.children if one.description == name)


def test_pick_change_save_and_reset(tmp_path):
    browser = Browser("park-perros")
    browser._text.value = "tran"
    assert browser.exhibit.id.startswith("tran:")
    browser._text.value, browser._choice.value = "pieloor", "pieloor:table-3.8"
    assert "6.327894" in browser._report.value
    assert "agrees" in browser._report.value

    field(browser, "sources").value = "[[0.25, 1, 0.6], [0.25, 1, 0.6], [0.25, 1, 0.6]]"
    browser._buttons["Compute"].click()
    assert browser.exhibit.verdict == "changed"
    browser._folder.value = str(tmp_path)
    browser._buttons["Save"].click()
    assert pd.read_csv(tmp_path / "pieloor/table-3.8.csv")["computed"].tolist() == [3, 22.53125]
    browser._buttons["Reset"].click()
    assert browser.exhibit.verdict == "agrees"


def test_a_mistake_is_explained_and_nothing_stale_stays_on_show(tmp_path):
    browser = Browser("pieloor:table-3.8")
    (tmp_path / "file").touch()
    browser._folder.value = str(tmp_path / "file")
    browser._buttons["Save"].click()
    assert browser.message.startswith("Not saved")
    for text, words in [("print(1)", "sources must be written like"), ("[[2, 1, 0.5]]", "rate")]:
        field(browser, "sources").value = text
        browser._buttons["Compute"].click()
        assert words in browser.message
        assert (browser.exhibit, browser._report.value, browser._buttons["Save"].disabled) == (None, "", True)


def test_full_size_fills_in_the_sizes():
    browser = Browser("pieloor:fig-3.10")
    browser._full.value = True
    assert field(browser, "problems").value == "100000"


def test_every_parameter_can_be_typed():
    for recipe in recipes().values():
        for value in recipe.defaults(True).values():
            assert _typed(ast.literal_eval(_typed(value))) == _typed(value), recipe.id
