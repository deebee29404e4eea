import re
import subprocess
from pathlib import Path

import pytest

import levyfit as lf
from levyfit._cli.main import main
from support import read

CLEAR_SCREEN = "\x1b[2J"


def shell_words(text):
    printed = subprocess.run(["bash", "-c", f"printf '%s\\n' {text}"], capture_output=True)
    return printed.stdout.decode().splitlines()


@pytest.mark.parametrize("name", ["age (yr)", "lake's age", "age $HOME", f"age {CLEAR_SCREEN}\\'"])
def test_advice_can_be_pasted_into_a_shell(name):
    text = f"depth (m);{name};x\n1;7;0.5\n2;14;1.5\n3;21;1\n"
    for options in (dict(time=name), dict(columns="x")):
        with pytest.raises(lf.DataError) as caught:
            read(text, **options)
        advice = re.search(r"Say (--age .*?)( or --reverse)? \(age=", str(caught.value))[1]
        assert shell_words(advice) == ["--age", name]
    with pytest.warns(UserWarning, match="newest row") as told:
        read(text, columns="x", time=0)
    advice = re.search(r"Say (.*), or (--age .*) if that", str(told[0].message)).groups()
    assert shell_words(" ".join(advice)) == ["--age", name, "--age", "depth (m)"]


def test_advice_joins_a_name_that_looks_like_a_flag():
    with pytest.warns(UserWarning, match="say --time=-t"):
        read("-t,a\n1,0.5\n2,1.5\n3,1\n", trajectories="columns")


def test_no_message_passes_control_codes_to_the_terminal(capsys):
    Path(name := f"a{CLEAR_SCREEN}.csv").write_text(f"u\x9b\u202e,v{CLEAR_SCREEN}\n1,2\n3,5\n")
    with pytest.raises(lf.DataError) as caught:
        lf.read(name, columns="w")
    assert str(caught.value).isprintable()
    for path in (name, f"absent{name}"):
        assert main(["fit", path, "--dt=1", "--drift=-k*x", "--sigma=c"]) == 1
        assert "\\x1b" in (message := capsys.readouterr().err.strip())
        assert message.isprintable()


def test_the_zero_bytes_that_a_power_cut_leaves_are_located():
    with pytest.raises(lf.DataError, match=r"zero bytes.* line 3"):
        read("t,x\n1,2.5\n\0\0\n3,1.5\n")


ROWS = "".join(f"{k} {k % 3}.5 {k % 4}\n" for k in range(40))


@pytest.mark.parametrize(
    "footer", ["(c) 1999 Lake Survey Ltd", "© 1999", "* provisional data", "(40 rows)", "======"]
)
def test_a_footer_may_start_with_a_sign(footer):
    with pytest.warns(UserWarning, match="Line 42 .* footer"):
        assert len(read(f"t x y\n{ROWS}{footer}\n")) == 40


@pytest.mark.parametrize("last", ["4O 1.5 2", "<40 1.5 2", "40 oops 2", "NA oops 2"])
def test_a_faulty_last_row_is_no_footer(last):
    with pytest.raises(lf.DataError, match="Line 42"):
        read(f"t x y\n{ROWS}{last}\n")
