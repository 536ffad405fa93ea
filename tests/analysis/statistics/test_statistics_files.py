import collections
import csv
import io

import pytest
import sinter

from stim_rg.analysis.statistics.files import appending, as_csv, prepare_to_resume, read_statistics

ROW = sinter.TaskStats(
    strong_id="ab12",
    decoder="rg",
    json_metadata={"d": 5, "p": 0.1},
    shots=1000,
    errors=20,
    seconds=1.5,
)
COUNTED = ROW.with_edits(custom_counts=collections.Counter(events=70))
TEXT = as_csv([ROW, ROW])


def with_delimiter(text, delimiter):
    return text.replace('5,""p', "5\1").replace(",", delimiter).replace("5\1", '5,""p')


def reversed_columns(text):
    out = io.StringIO()
    csv.writer(out).writerows(row[::-1] for row in csv.reader(text.splitlines()))
    return out.getvalue()


SAVED = {
    "byte-order mark": b"\xef\xbb\xbf" + TEXT.encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "CR": TEXT.replace("\n", "\r"),
    "an index": "".join(f"{k or ''},{line}\n" for k, line in enumerate(TEXT.splitlines())),
    "reversed columns": reversed_columns(TEXT),
    "trimmed, no last newline": with_delimiter(TEXT, "\t").replace("\t\n", "\n")[:-1],
    "semicolons": with_delimiter(TEXT, ";").replace("1.50", "1,50"),
    "tabs": with_delimiter(TEXT, "\t"),
    "trimmed tabs": with_delimiter(TEXT, "\t").replace("\t\n", "\n"),
    "sep line": "sep=;\n" + with_delimiter(TEXT, ";"),
    "title": "My run, second try,,,,,,\n" + TEXT,
    "upper case": TEXT.replace(sinter.CSV_HEADER, sinter.CSV_HEADER.upper()),
    "spaces": with_delimiter(TEXT, ", "),
    "empty rows": TEXT.replace("\n", "\n\n,,,,,,,\n"),
    "cat": as_csv([ROW]) * 2,
    "cat without a newline": as_csv([ROW])[:-1] + as_csv([ROW]),
    "cat of two formats": as_csv([ROW]) + "\ufeffsep=;\n" + with_delimiter(as_csv([ROW]), ";"),
    "no last newline": TEXT[:-1],
    "before custom counts": TEXT.replace(",custom_counts", "").replace(",\n", "\n"),
}


def resume(path, row):
    prepare_to_resume(path)
    with appending(path) as append:
        append(row)
    return sinter.read_stats_from_csv_files(path)


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(name, tmp_path):
    data, path = SAVED[name], tmp_path / "s.csv"
    data = data if isinstance(data, bytes) else data.encode()
    path.write_bytes(data)
    assert read_statistics(path) == [ROW + ROW]
    assert resume(path, ROW) == [ROW + ROW + ROW] and path.read_text() == as_csv([ROW] * 3)
    assert [copy.read_bytes() for copy in tmp_path.glob("*.bak")] == [data] * (
        name != "no last newline"
    )


def test_sinters_file_from_windows_is_only_appended_to(tmp_path):
    (path := tmp_path / "s.csv").write_bytes(data := TEXT.replace("\n", "\r\n").encode())
    assert resume(path, ROW) == [ROW + ROW + ROW]
    assert path.read_bytes().startswith(data) and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n"])
def test_a_cut_file_keeps_its_whole_rows_and_a_backup(end, encoding, tmp_path):
    data = as_csv([ROW] * 3)[:-20].replace("\n", end).encode(encoding)
    (path := tmp_path / "s.csv").write_bytes(data)
    assert resume(path, ROW) == [ROW + ROW + ROW]
    assert (tmp_path / "s.csv.1.bak").read_bytes() == data


def test_a_last_row_with_nothing_to_count_is_whole(tmp_path):
    clean = ROW.with_edits(errors=0)
    (tmp_path / "s.csv").write_text(as_csv([COUNTED, clean])[:-1])
    assert read_statistics(tmp_path / "s.csv") == [COUNTED + clean]


@pytest.mark.parametrize("row", [ROW, COUNTED], ids=["plain", "custom counts"])
def test_a_cut_at_any_byte_loses_just_that_row(row, tmp_path, capsys):
    text, path = as_csv([row, row]), tmp_path / "s.csv"
    ends = [k for k, letter in enumerate(text) if letter == "\n"]
    for size in range(len(text)):
        if row is COUNTED and ends[0] < size < ends[1]:
            continue  # A task's only row does not show whether it had counts.
        path.write_text(text[:size])
        whole = sum(size >= end for end in ends[1:])
        (total,) = resume(path, row)
        assert (total.shots, total.custom_counts["events"]) == (
            1000 * (whole + 1),
            row.custom_counts["events"] * (whole + 1),
        )
        is_cut = size not in ends and bool(text[:size].rpartition("\n")[2].strip())
        assert ("cut short" in capsys.readouterr().err) == is_cut


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,2\n",
        "hello",
        TEXT.replace("1000", "1e3", 1),
        as_csv([ROW]).replace("1000", "1e3")[:-1],
        TEXT.replace(",rg,ab12", "", 1),
    ],
)
def test_other_files_are_refused_and_left_alone(text, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(ValueError, match=r"s\.csv is not a CSV file of sinter's"):
        prepare_to_resume(tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text() == text


def test_another_encoding_keeps_the_counts_and_gets_a_note(tmp_path, capsys):
    (tmp_path / "s.csv").write_bytes(TEXT.replace(",rg,", ",é,").encode("cp1252"))
    assert read_statistics(tmp_path / "s.csv")[0].shots == 2000
    assert "not UTF-8" in capsys.readouterr().err
