"""One real run of the demo, and so of the whole report, on a tenth of its cohort."""

import re

import numpy as np
import pytest

import bcif
from bcif.bayes.model_base import Model
from bcif.cli import main
from tests.app.page import Page


def test_demo(tmp_path, monkeypatch, capsys):
    whole = bcif.datasets.nafld()
    cohort = whole.subset(np.arange(len(whole)) % 10 == 0)
    fitted, fit = [], Model.fit

    def counted(model, *args, **options):
        fitted.append((type(model).__name__, getattr(model, "tau", None)))
        return fit(model, *args, **options)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bcif.datasets.nafld", lambda: cohort)
    monkeypatch.setattr(Model, "fit", counted)
    status = main(["demo", "--draws", "100", "--quiet"])
    out, err = capsys.readouterr()
    assert status == 0, err

    assert len(fitted) == len(set(fitted)) == 2
    assert "1,755 people" in out and len(re.findall(r"die at about [\d.]+ times", out)) == 1
    at_80 = [line.split() for line in out.splitlines() if line.startswith(" 80 ")]
    assert len(at_80) == 2
    with pytest.warns(bcif.BcifWarning, match="risk set empties at 97"):
        pooled = float(bcif.pooled_incidence(cohort).at(80))
    assert [float(row[7]) for row in at_80] == pytest.approx([pooled] * 2, abs=1e-4)
    assert len(re.findall("The model .* the reference", out)) == 2

    folder = tmp_path / "bcif-demo"
    assert (folder / "incidence.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "incidence.pdf").read_bytes().startswith(b"%PDF")
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert "not be computed" not in page.text and "4 chains of 100 draws" in page.prose
    assert not page.code_in_prose()
    assert "risk of heart failure by age" in page.opening and "among women" in page.opening
    assert any("Death with heart failure" in words for words in page.drawn), "the hazards"
    assert not any("Time (years)" in words for words in page.drawn)
    assert re.search(r"Warning.*bulk ESS", page.box), "too few draws must be reported in the page"
    assert "not computed reliably" in page.opening
