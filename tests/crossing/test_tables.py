"""A table of earlier results, some of them outside the ranges, serves every kind of run."""

import itertools

import pytest

from .designs import PROBLEM_FEATURES, SIGMA, Design
from .test_features import check_points

FEATURES = (*PROBLEM_FEATURES, "explore", "batches", "journal", "ask and tell")
PAIRS = list(itertools.combinations(FEATURES, 2))
CROSSINGS = [*((one,) for one in FEATURES), *PAIRS[1::8], ("choice", "noise", "front")]


class Tabled(Design):
    """Its table has a short run, and rows with a < 0 or too small a c that look best of all."""

    def table(self, path):
        table = super()._run_once(max_evals=8, seed=9).history.to_pandas()
        for row in range(8, 12):
            point = dict(self.calls[row - 8])
            point |= (
                {"a": -row * self._units[0] / 100}
                if row % 2
                else {"c": float(f"{self._units[2] / row:.2g}")}
            )
            outputs = self.true_outputs(**point)
            table.loc[row] = point | outputs | {"loss": -0.01, "other": -0.01, "load": -0.1}
        table.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig")
        self.known = path
        return table

    def _run_once(self, **options):
        with pytest.warns(UserWarning, match="4 of 12 rows inform"):
            return super()._run_once(known=self.known, **options)


@pytest.mark.parametrize("features", CROSSINGS, ids=" + ".join)
def test_a_table_comes_back_and_only_its_rows_inside_can_win(features, tmp_path):
    design = Tabled(features, 0)
    table = design.table(tmp_path / "table.csv")
    result, known = design.run(tmp_path)
    check_points(design)
    history, is_front = result.history, "front" in features
    assert len(design.calls) - known == result.nfev == len(history) - 12
    assert history.variables[:12] == table[list(design.variables)].to_dict("records")
    assert not history.feasible[8:12].any()
    if "noise" not in features:
        assert len({tuple(point.values()) for point in design.calls}) == len(design.calls)
    answers = result.variables if is_front else [result.variables]
    assert result.feasible
    assert all(point in design.calls for point in answers)
    least = min(design.true_outputs(**point)["loss"] for point in answers)
    assert least < design.least_loss + (
        0.05 if is_front else 5 * SIGMA if "noise" in features else 1e-4
    )
