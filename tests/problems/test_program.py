"""`Program`: templates go in, and named outputs come out."""

import codecs
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy

import fepsa

NUMBER = r"^y\s*=\s*(\S+)"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(code, *words):
    return [sys.executable, "-S", "-c", code, *words]


def printing(content, reader=NUMBER, **options):
    code = f"import sys; sys.stdout.buffer.write({content!r})"
    return fepsa.Program(python(code), outputs={"y": reader}, **options)()


def filled(template, **values):
    Path("deck").write_bytes(template)
    program = fepsa.Program(
        python("print('y = 1')"), templates="deck", outputs={"y": NUMBER}, keep_in="runs"
    )
    outputs = program(**values)
    return outputs if isinstance(outputs, fepsa.Failure) else next(Path().glob("runs/*/deck"))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_the_rest_of_a_template_is_copied_byte_for_byte(encoding, line_end):
    text = "* 5 µm, $HOME ${x} {R1} {{1, 2}} %s \\1\nw={{w}} {{{w}}}\n\nend".replace("\n", line_end)
    expected = text.replace("{{w}}", "0.30000000000000004").encode(encoding)
    assert filled(text.encode(encoding), w=0.1 + 0.2).read_bytes() == expected


def test_a_format_fills_fixed_columns_and_a_wider_value_fails():
    assert filled(b"{{w:10.3E}}{{n:4d}}|", w=1.5e-7, n=12).read_bytes() == b" 1.500E-07  12|"
    assert "too wide" in filled(b"{{w:5.1f}}", w=123456.0).reason


def test_a_value_in_an_argument_stays_one_word_and_meets_no_shell():
    code = "import sys; print('y =', len(sys.argv[1]))"
    program = fepsa.Program(python(code, "{{name}}"), outputs={"y": NUMBER})
    assert program(name="a b; touch made") == {"y": 15}
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("template", "goal", "cause"),
    [
        (b"{{w}} {{lenght}}", "y", "lenght"),
        (b"no placeholder", "y", "'w' would have no effect"),
        (b"{{w}}", "z", "'z'"),
    ],
)
def test_names_that_do_not_fit_are_refused_at_the_start(template, goal, cause):
    Path("deck").write_bytes(template)
    program = fepsa.Program(python("pass"), templates=["deck"], outputs={"y": NUMBER})
    with pytest.raises(fepsa.ProblemError, match=cause):
        fepsa.SimulationProblem(program, variables={"w": fepsa.Real(0, 1)}, minimize=goal)


def test_a_huge_template_is_refused():
    with open("deck", "wb") as file:
        file.truncate(10**10)
    with pytest.raises(fepsa.ProblemError, match="over 50,000,000 bytes"):
        fepsa.Program(python("pass"), templates=["deck"], outputs={"y": NUMBER})


@pytest.mark.parametrize(
    "content",
    [
        b"y = 25",
        b"log\r\ny = 2.5D+01\r\n",
        b"50%\ry=25\r",
        codecs.BOM_UTF8 + b"y = 25\n",
        "y = 25\r\n".encode("utf-16"),
        "5 µm\ny = 25\n".encode("cp1252"),
        b"\x1b[32my = 25\x1b[0m\n",
        b"y = 25\ny = 25.0\n",
    ],
)
def test_an_output_is_read_in_the_forms_that_programs_print(content):
    assert printing(content) == {"y": 25}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"z = 1\n", "nothing matches"),
        (b"y = 1\ny = 2\n", "different values"),
        (b"y = *****\n", "not a number"),
        (b"y = 1\ny = 2e-\n", "not a number"),
        (b"y = 2,5\n", "not a number"),
    ],
)
def test_a_doubtful_output_fails_and_says_why(content, cause):
    assert cause in printing(content).reason


def test_a_rule_chooses_among_matches():
    first, last, every = (
        printing(b"y = 1\ny = 2\n", fepsa.Match(NUMBER, which=which))["y"]
        for which in ("first", "last", "all")
    )
    assert (first, last, every.tolist()) == (1, 2, [1, 2])
    assert "not a number" in printing(b"y = 1\ny = ?", fepsa.Match(NUMBER, which="last")).reason


def test_files_are_read_by_pattern_and_as_json():
    code = """
open("log", "w").write("y = 3")
open("out.json", "w", encoding="utf-8-sig").write('{"modes": [{"hz": 50}], "u": [1, 2]}')
"""
    outputs = {
        "y": fepsa.Match(NUMBER, file="log"),
        "hz": fepsa.JsonField(["modes", 0, "hz"], file="out.json"),
        "u": fepsa.JsonField("u", file="out.json"),
    }
    found = fepsa.Program(python(code), outputs=outputs)()
    assert (found["y"], found["hz"], found["u"].tolist()) == (3, 50, [1, 2])


@pytest.mark.parametrize("content", [b'{"y": 1', b'{"z": 1}', b'{"y": 1, "y": 2}', b'{"y": {}}'])
def test_damaged_json_fails(content):
    assert "cannot read y" in printing(content, fepsa.JsonField("y")).reason


def test_a_stale_output_file_is_not_taken_for_a_result():
    Path("log").write_text("y = 3")
    assert "did not write" in printing(b"", fepsa.Match(NUMBER, file="log"), files=["log"]).reason


def test_too_much_output_and_a_bad_exit_status_fail():
    assert "max_output" in printing(b"y = 1\n" * 99, max_output=100).reason
    huge = python("open('log', 'wb').truncate(10**10)")
    program = fepsa.Program(huge, outputs={"y": fepsa.Match(NUMBER, file="log")})
    assert "max_output" in program().reason
    assert (
        "status 3"
        in fepsa.Program(
            python("print('y = 1'); raise SystemExit(3)"), outputs={"y": NUMBER}
        )().reason
    )


@pytest.mark.parametrize("pattern", [r"y = \S+", r"(y) = (\S+)", r"y = (\S+"])
def test_a_pattern_needs_one_group(pattern):
    with pytest.raises(fepsa.ProblemError):
        fepsa.Match(pattern)


def echoing(template, variable, *limits):
    Path("deck").write_text(template)
    code = "t = float(open('deck').read().split()[0]); print('y =', t); print('stress =', 1 / t)"
    outputs = {"y": NUMBER, "stress": r"stress = (\S+)"}
    program = fepsa.Program(python(code), templates="deck", outputs=outputs)
    return fepsa.SimulationProblem(
        program, variables={"t": variable}, minimize="y", subject_to=limits
    )


@pytest.mark.parametrize(
    ("template", "variable", "least"),
    [
        ("{{t:8.2f}}", fepsa.Real(0.054, 1), 0.15),
        ("{{t}} {{t:.3f}} {{t:.1f}}", fepsa.Real(0.054, 1), 0.2),
        ("{{t:10.2E}}", fepsa.Real(1e-3, 100, log=True), 0.143),
        ("{{t:4d}}", fepsa.Real(0.05, 9), 1),
    ],
)
def test_a_placeholder_that_rounds_reports_what_was_written(template, variable, least):
    result = fepsa.Solver().solve(echoing(template, variable, sympy.Symbol("stress") <= 7), seed=0)
    written = [one["y"] for one in result.history.outputs]
    assert [one["t"] for one in result.history.variables] == written
    assert len(set(written)) == len(written)
    assert min(written) >= variable.lower
    assert (result.variables["t"], result.success) == (least, True)


@pytest.mark.parametrize(
    "variable", [fepsa.Levels([0.125, 1]), fepsa.Real(0, 1, step=0.025), fepsa.Real(1e-4, 1e-3)]
)
def test_a_format_that_cannot_write_a_variable_is_refused(variable):
    with pytest.raises(fepsa.ProblemError, match=r"t:8\.2f"):
        echoing("{{t:8.2f}}", variable)


@pytest.mark.parametrize("bad", ['"N/A"', "[]", "[1, 2]"])
def test_one_unreadable_output_fails_its_evaluation_only(bad):
    code = f"import sys; x = sys.argv[1]; print('{{\"y\": %s}}' % (x if float(x) > 2 else {bad!r}))"
    program = fepsa.Program(python(code, "{{a}}"), outputs={"y": fepsa.JsonField("y")})
    problem = fepsa.SimulationProblem(program, variables={"a": fepsa.Real(0, 4)}, minimize="y")
    result = fepsa.Solver().solve(problem, max_evals=8, seed=0)
    assert (result.nfev, result.feasible) == (8, True)
    assert "y" in result.history.failures[0]


@pytest.mark.parametrize(
    ("unit", "encoding"),
    [("°C", "cp1252"), ("°C", "cp850"), ("кПа", "cp1251"), ("µm", "utf-16-le"), ("µm", "utf-8")],
)
def test_a_pattern_matches_in_a_code_page(unit, encoding):
    assert printing(f"T = 25.5 {unit}\n".encode(encoding), rf"T = (\S+) {unit}") == {"y": 25.5}


def test_a_label_is_written_in_the_code_page_of_its_template():
    deck = "* in °C\nMAT {{größe}}\n"
    written = filled(deck.encode("cp1252"), größe="Grauguß").read_bytes()
    assert written.decode("cp1252") == "* in °C\nMAT Grauguß\n"
    with pytest.raises(fepsa.ProblemError, match="save the template as UTF-8"):
        filled(deck.encode("cp1252"), größe="鋼")


@pytest.mark.parametrize(
    "miss", ["{{h :8.3f}}", "{{h:}}", "{{h!r}}", "{{2*h}}", "{{H 8.3f}}", "{{h}", "{ {h} }", "{{h"]
)
def test_a_near_miss_of_a_placeholder_is_refused(miss):
    with pytest.raises(fepsa.ProblemError, match="no placeholder"):
        filled(f"A {{{{h}}}}\nB {miss}\n".encode(), h=2.0)


def test_a_matrix_is_no_near_miss():
    assert filled(b"{{h, 1}, {2, h}} {{h}}", h=2.0).read_bytes() == b"{{h, 1}, {2, h}} 2.0"


@pytest.mark.parametrize("text", ["1 234.5", "1.5;;3.5", "1.5; ;3.5", "1.5, , 3.5", ";3.5"])
def test_a_grouped_number_or_a_gap_is_not_split(text):
    assert repr(text) in printing(f"y = {text} N".encode(), "y = (.*) N").reason


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_no_break_space_groups_thousands(encoding):
    assert printing("y = 1\xa0234.5 N".encode(encoding), "y = (.*) N") == {"y": 1234.5}


def test_the_entries_of_an_array_are_written_and_rounded():
    Path("deck").write_text("{{w:.2e}}\n{{w[1]}} {{flow:.1f}} {{cooler}}")
    code = "print('y =', open('deck').read().replace('\\n', ' ')[:-4])"
    program = fepsa.Program(python(code), templates="deck", outputs={"y": "y = (.*)"})
    variables = {
        "w": fepsa.Real(0, 2 / 3, shape=2),
        "cooler": fepsa.Choice(["air", "oil"]),
        "flow": fepsa.Real(1, 2, when={"cooler": "oil"}),
    }
    goal = sympy.IndexedBase("y")[0]
    problem = fepsa.SimulationProblem(program, variables=variables, minimize=goal)
    history = fepsa.Solver().solve(problem, max_evals=8, seed=0).history
    for given, read in zip(history.variables, history.outputs, strict=True):
        assert read["y"].tolist() == [*given["w"], given["w"][1], given["flow"] or 0]


@pytest.mark.parametrize(
    ("content", "reader", "expected"),
    [
        (b'{"y": true}', fepsa.JsonField("y"), True),
        (b'{"y": [true, false]}', fepsa.JsonField("y"), [True, False]),
        (b'{"y": 1}', fepsa.JsonField("y"), 1.0),
        (b"y = .FALSE.", NUMBER, False),
        (b"y = (1-2j)", NUMBER, 1 - 2j),
    ],
)
def test_an_output_keeps_its_kind(content, reader, expected):
    np.testing.assert_array_equal(printing(content, reader)["y"], expected, strict=True)


def test_json_true_keeps_a_limit_and_false_breaks_it():
    code = """import sys; x = float(sys.argv[1])
print('{"cost": %r, "stable": %s}' % (-x, str(x < 0.5).lower()))"""
    fields = {name: fepsa.JsonField(name) for name in ("cost", "stable")}
    problem = fepsa.SimulationProblem(
        fepsa.Program(python(code, "{{x}}"), outputs=fields),
        variables={"x": fepsa.Real(0, 1)},
        minimize="cost",
        subject_to=[sympy.Symbol("stable")],
    )
    result = fepsa.Solver(initial_population=2).solve(
        problem, [{"x": 0.2}, {"x": 0.9}], max_evals=2
    )
    assert (result.variables, result.history.feasible.tolist()) == ({"x": 0.2}, [True, False])


def test_a_read_only_template_works_where_such_a_file_cannot_be_deleted(monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path, *args, **kwargs):
        if not path.stat().st_mode & stat.S_IWRITE:
            raise PermissionError(f"Access is denied: {path}")
        unlink(path, *args, **kwargs)

    Path("deck").write_text("y = {{x}}\n")
    Path("deck").chmod(0o444)
    command = python("print(open('deck').read())")
    program = fepsa.Program(command, templates="deck", outputs={"y": NUMBER})
    monkeypatch.setattr(Path, "unlink", as_on_windows)
    assert program(x=0.5) == {"y": 0.5}
