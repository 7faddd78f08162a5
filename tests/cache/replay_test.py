"""Runs guira-replay as a user would. Usage: replay_test.py PROGRAM"""

import gzip
import lzma
import pathlib
import subprocess
import sys
import tempfile
import unittest

PROGRAM = sys.argv.pop(1)
KEYS = ["1", "/café", "1", "01", "/café", "key 😀", "1", "key 😁"]
TEXT = "\n".join(KEYS) + "\n"

# The key and the size of each request. Only the first of each key misses: 1,150 of 1,700 bytes.
REQUESTS = [("a", 100), ("b", 50), ("a", 100), ("c", 1000), ("b", 50), ("a", 100), ("a", 100), ("a", 100), ("a", 100)]

Result = subprocess.CompletedProcess[bytes]


def table(row: str, top: str = "") -> str:
    return top + "".join(row.format(time=time, key=key, size=size) + "\n" for time, (key, size) in enumerate(REQUESTS))


def replay(*arguments: str | pathlib.Path, data: bytes = b"") -> Result:
    return subprocess.run([PROGRAM, *arguments], input=data, capture_output=True, timeout=100, check=False)


def replay_columns(text: str, key: str, size: str = "", *more: str) -> Result:
    return replay(f"--key-column={key}", *([f"--size-column={size}"] if size else []), *more, data=text.encode())


def report_rows(result: Result) -> list[list[str]]:
    """Without the throughput, which varies."""
    return [line.split()[:-1] for line in result.stdout.decode().splitlines()[2:]]


class Replay(unittest.TestCase):
    def assert_reads_the_keys(self, result: Result) -> None:
        self.assertEqual(result.returncode, 0, result.stderr)
        lines = result.stdout.decode().splitlines()
        self.assertIn("8 requests, 5 distinct keys", lines[0])
        self.assertEqual([line.split()[:2] for line in lines[2:]], [["1", "0.00"], ["5", "37.50"]])

    def assert_refused(self, result: Result, cause: str) -> None:
        self.assertNotEqual(result.returncode, 0)
        self.assertIn(cause, result.stderr.decode())

    def test_forms_of_text(self) -> None:
        forms = {
            "plain": TEXT.encode(),
            "no last newline": TEXT.strip().encode(),
            "CRLF and a mark": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
            "CR": TEXT.replace("\n", "\r").encode(),
            "blank lines and padding": TEXT.replace("\n", " \t\n\n  \n ").encode(),
            "joined files": b"".join((key + "\n").encode("utf-8-sig") for key in KEYS),
            "UTF-16LE": ("\ufeff" + TEXT).encode("utf-16-le"),
            "UTF-16BE": ("\ufeff" + TEXT).encode("utf-16-be"),
        }
        for name, data in forms.items():
            with self.subTest(name):
                self.assert_reads_the_keys(replay("--sizes", "1,5", data=data))

    def test_file(self) -> None:
        with tempfile.TemporaryDirectory() as directory:
            path = pathlib.Path(directory, "trace.txt")
            self.assert_refused(replay(path), "trace.txt: No such file")
            self.assert_refused(replay(directory), "Is a directory")
            path.write_bytes(TEXT.encode())
            self.assert_reads_the_keys(replay("--sizes", "1,5", path))

    def test_threads_and_default_sizes(self) -> None:
        data = "".join(f"{number % 1000}\n" for number in range(20000)).encode()
        rows = replay("-", "--threads", "3", data=data).stdout.decode().splitlines()[2:]
        self.assertEqual([row.split()[0] for row in rows], ["10", "20", "50", "100", "200", "500"])

    def test_bad_input(self) -> None:
        self.assert_refused(replay(data=b"\n \n"), "no keys")
        self.assert_refused(replay(data=lzma.compress(b"1\n")), "xz -dc")
        self.assert_refused(replay(data=gzip.compress(b"1\n")), "gzip -dc")
        self.assert_refused(replay(data=b"1\r\n2\x00\r\n"), "line 2 holds a zero byte")
        self.assert_refused(replay(data=b"x" * (2**20 + 1)), "line 1 is longer")
        for size in ("0", "-1", "many"):
            self.assert_refused(replay(f"--sizes={size}", data=b"1\n"), "--sizes")

    def assert_reads_the_table(self, text: str, key: str, size: str = "") -> Result:
        result = replay_columns(text, key, "", "--sizes=3")
        self.assertIn("9 requests, 3 distinct keys;", result.stdout.decode(), result.stderr)
        self.assertEqual(report_rows(result), [["3", "66.67"]])
        if size:
            result = replay_columns(text, key, size, "--sizes=2K")
            self.assertIn("9 requests, 3 distinct keys of 1150 bytes", result.stdout.decode(), result.stderr)
            self.assertEqual(report_rows(result), [["2048", "66.67", "32.35"]])
        return result

    def test_forms_of_row(self) -> None:
        forms = {
            "commas": "{time},{key},{size}",
            "semicolons and decimal commas": "{time},5;{key};{size};0,25",
            "tabs": "{time}\t{key}\t{size}",
            "bars": "{time}|{key}|{size}",
            "runs of spaces": "  {time}   {key}  {size} ",
            "spaces after commas": "{time}, {key}, {size}",
            "spaces round commas": "{time} , {key} , {size}",
            "tabs after commas": "{time},\t{key},\t{size}",
            "all quoted": '"{time}","{key}","{size}"',
            "quoted delimiter": '{time}, "x,{key}" ,{size}',
            "doubled quotes": '{time},"x"",""{key}",{size}',
            "line breaks in quotes": '{time},"x\n\n#y,\n{key}",{size}',
            "backslash before a closing quote": '{time},"{key}\\",{size}',
            "empty fields": ",{key},{size},,",
            "empty fields and tabs": "\t{key}\t{size}\t\t{time}",
            "commas in a TSV": "{time}\t/x,y,{key}\t{size}",
            "spaces in a TSV": "{time}\tx y {key}\t{size}",
            "bare quotes in a TSV": '{time}\t"x" {key}\t{size}',
            "commas between spaces": "{time} /x,y,{key} {size}",
            "semicolons in a CSV": "{time},/x;y;{key},{size}",
            "a time with a space": "2024-05-01 12:00:0{time},{key},{size}",
            "a time in words": "Wed May 1 12:00:0{time} UTC 2024,{key},{size}",
            "sizes from a data frame": "{time},{key},{size}.0",
            "sizes with exponents": "{time},{key},{size:.2e}",
        }
        for name, row in forms.items():
            with self.subTest(name):
                self.assertNotIn(b"skipped", self.assert_reads_the_table(table(row), "2", "3").stderr)
                self.assert_refused(replay(data=table(row).encode()), "--key-column")

    def test_headers(self) -> None:
        tops = {
            "plain": "when,what,amount\n",
            "capitals, quotes and a mark": '\ufeff"When", "What", "Amount"\n',
            "a line break": '"when\n(s)",what,amount\n',
            "an unnamed index": ",what,amount\n",
            "a column named #": "#,what,amount\n",
            "Excel's delimiter": "sep=,\nwhen,what,amount\n",
            "comments": '# one, "two\n#three\n\nwhen,what,amount\n',
            "many comments": "# comment\n" * 2000 + "when,what,amount\n",
            "a title": "Trace of 1 May, 2024\n\nwhen,what,amount\n",
            "a padded title": "Trace,,\n,,\nwhen,what,amount\n",
        }
        for name, top in tops.items():
            for delimiter in ",;\t":
                text = table("{time},{key},{size}", top).replace(",", delimiter)
                for key, size in (("2", "3"), ("what", "amount"), ("2", "amount")):
                    with self.subTest(name, delimiter=delimiter, key=key, size=size):
                        self.assertIn(b"skipped the header", self.assert_reads_the_table(text, key, size).stderr)

    def test_header_or_request(self) -> None:
        self.assert_reads_the_table(table("GET,{key}", "verb,url\n"), "2")
        self.assert_reads_the_table(table("GET,{key}", "verb,what\n"), "what")
        self.assert_reads_the_table(table("GET,{key}"), "2")
        self.assert_reads_the_table(table("{key}", "key\n"), "1")
        self.assert_reads_the_table(table("x {key}", "what\n"), "what")
        self.assert_reads_the_table(table("{time} {key} {size}", "My own trace\ntime key size\n"), "2", "3")
        self.assert_reads_the_table(table("#{key},{size}", "# colours\n"), "1", "2")
        self.assert_reads_the_table(table("{key},{size}").replace("c,", "#c,"), "1", "2")
        self.assertIn(b"3 requests", replay_columns("GET,x\nGET,y\nGET,y\n", "2").stdout)

    def test_joined_tables(self) -> None:
        text = table("{time},{key},{size}", "time,key,size\n").replace("3,c", "# May\n\ufefftime,key,size\n3,c")
        notes = self.assert_reads_the_table(text, "key", "size").stderr
        self.assertIn(b"header: line 1 and 1 more", notes)
        self.assertIn(b"comment: line 5", notes)

    def test_ragged_rows_are_mentioned(self) -> None:
        text = table("{time},{key},{size}").replace("1000", "1000,extra")
        self.assertIn(b"do not have 3 columns: line 4", self.assert_reads_the_table(text, "2", "3").stderr)

    def test_declared_delimiter_wins(self) -> None:
        self.assert_reads_the_table(table("GET /x,{key},y {size} HIT", "sep= \n"), "2", "3")
        self.assert_reads_the_table(table("{time}:{key}:{size}", "sep=:\n"), "2", "3")

    def test_known_layouts(self) -> None:
        log = '10.0.0.{time} - - [01/May/2024:12:00:0{time} +0000] "GET /{key}?q=\\"1,2\\" HTTP/1.1" 200 {size}'
        layouts = {
            "common log": (table(log), "5", "7"),
            "combined log": (table(log + ' "-" "Mozilla/5.0 (X11; Linux) (KHTML, like Gecko)"'), "5", "7"),
            "W3C log": (table("{time} /{key} {size}", "#Version: 1.0\n#Fields: time uri bytes\n"), "uri", "bytes"),
            "Twitter": (table("{time},q:q:1:{key},17,{size},4,get,0"), "2", "4"),
            "libCacheSim": (table("1,{time},2a,{size},{key}", "version,time,op,size,lbn\n"), "lbn", "size"),
            "header in a comment": (table("{time},{key},{size}", "# time, object, size\n"), "object", "size"),
            "Wikimedia": (
                table("{time}\t-7{key}\tjpeg\t{size}\t1.5e-4", "relative_unix\thashed_path_query\ttype\tsize\tttfb\n"),
                "hashed_path_query",
                "4",
            ),
        }
        for name, (text, key, size) in layouts.items():
            with self.subTest(name):
                self.assert_reads_the_table(text, key, size)
                self.assert_refused(replay(data=text.encode()), "--key-column")

    def test_long_table_in_each_encoding(self) -> None:
        text = "key\tsize\n" + "".join(f'"é\n{number % 100}"\t7\n' for number in range(30000))
        for encoding in ("utf-8-sig", "utf-16"):
            for ending in ("\n", "\r\n", "\r"):
                data = text.replace("\n", ending).encode(encoding)
                result = replay("--key-column=key", "--size-column=size", data=data)
                self.assertIn(b"30000 requests, 100 distinct keys of 700 bytes", result.stdout)
                result = replay("--key-column=1", "--size-column=2", data=data)
                self.assertEqual([row[0] for row in report_rows(result)], ["7", "14", "35", "70", "140", "350"])

    def test_columns_need_a_flag(self) -> None:
        rows = table("{time},{key},{size}")
        for text in (rows, "Trace\n" + rows, rows + "end\n1,2\n", '1,"a\n' + rows, "Trace\na b\nc d\n"):
            result = replay(data=text.encode())
            self.assert_refused(result, "--key-column")
            self.assert_refused(result, "--whole-line")
        self.assertIn(b"9 requests, 9 distinct", replay("--whole-line", data=rows.encode()).stdout)

    def test_keys_that_hold_delimiters(self) -> None:
        for keys in (["a,b", "c", "d e", "f"], ["a b", "c d e", "f"], ['"a', "#b", "c"], ["user|1", "user|2"]):
            result = replay(data="\n".join(keys * 50).encode())
            self.assertIn(f"{50 * len(keys)} requests, {len(keys)} distinct", result.stdout.decode())
            self.assertEqual(result.stderr, b"")

    def test_keys_that_hold_delimiters_later(self) -> None:
        self.assertIn(b"1000 requests, 2 distinct", replay(data=b"a\n" * 400 + b"b c\n" * 600).stdout)

    def test_bound_in_bytes(self) -> None:
        result = replay_columns(table("{key},{size}"), "1", "2", "--sizes=49,8G")
        self.assertIn(b"would hit 66.67%, and 32.35% of the bytes", result.stdout)
        self.assertEqual(report_rows(result), [["49", "0.00", "0.00"], ["8589934592", "66.67", "32.35"]])
        # Logged with no size at first, and then too large to keep.
        result = replay_columns("a -\na 500\na 500\na 500\n", "1", "2", "--sizes=100")
        self.assertEqual(report_rows(result), [["100", "25.00", "33.33"]])
        # Every thread finds its requests' sizes: only the small key fits, and misses at most once a thread.
        result = replay_columns("a,1\nb,9\nb,9\n" * 100000, "1", "2", "--sizes=5", "--threads=3")
        self.assertEqual(report_rows(result), [["5", "33.33", "5.26"]])

    def test_favour_small(self) -> None:
        # A hundred small objects fit in the room of one large one, and all are asked for equally often.
        rows = "".join(f"s{time % 100},10\nl{time % 20},1000\n" for time in range(2000))
        hits = [
            float(report_rows(replay_columns(rows, "1", "2", "--sizes=3000", *flag))[0][1])
            for flag in ([], ["--favour-small"])
        ]
        self.assertGreater(hits[1], 45)
        self.assertGreater(hits[1], hits[0])
        self.assert_refused(replay("--favour-small", data=b"1\n"), "--size-column")

    def test_bad_tables(self) -> None:
        top = table("{time},{key},{size}", "time,key,size\n")
        faults = {
            "9,a\n": "line 11 has no column 3",
            "9,,1\n": "line 11 has an empty key",
            "9,a,\n": "line 11 has an empty size",
            "9,a,many\n": 'line 11 has the size "many", which is not a whole number',
            "9,a,1.000\n": 'line 11 has the size "1.000"',
            "9,a,-1\n": 'line 11 has the size "-1", which is negative',
            f"9,a,{2**64}\n": "past 2^64",
            f"9,a,{2**64 - 1}\n": "line 11 takes the sum",
            '9,"a,1\n9,b,1\n': "line 11 has an unclosed quote",
            '9,"a,1\n9,"b",1\n': "line 11 has an unclosed quote",
            '9,"a,1\n' + "9,b,1\n" * 200000: "line 11 has an unclosed quote",
            '9,"a"b,1\n': "line 11 has text after the closing quote",
        }
        for row, cause in faults.items():
            for key, size in (("2", "3"), ("key", "size")):
                self.assert_refused(replay_columns(top + row, key, size), cause)
        self.assert_refused(replay_columns("a,many\na,1\nb,2\n", "1", "2"), 'line 1 has the size "many"')
        self.assert_refused(replay_columns("key,size\na,many\n", "1", "2"), 'line 2 has the size "many"')
        self.assert_refused(replay_columns("a,0\nb,-\n", "1", "2"), "every size in it is zero")
        self.assert_refused(replay_columns("key,size\n", "key"), "no keys")
        self.assert_refused(replay_columns("", "key"), "no keys")
        self.assert_refused(replay_columns('{"key":"a","size":1}\n' * 3, "1"), "JSON")

    def test_bad_flags(self) -> None:
        text = table("{time},{key},{size}", "time,key,size\n")
        self.assert_refused(replay_columns(text, "url"), 'named "url"; give a name or a number from: 1 "time", 2 "key"')
        self.assert_refused(replay_columns(text, "a"), 'named "a"')
        self.assert_refused(replay_columns(text, "key", "bytes"), 'line 1 has no column named "bytes"')
        self.assert_refused(replay_columns("id,id\n1,2\n", "id"), "several columns")
        self.assert_refused(replay_columns(text, "4"), "line 2 has no column 4")
        self.assert_refused(replay_columns(text, "0"), "count from 1")
        self.assert_refused(replay("--key-column", "", data=text.encode()), "a number or a name")
        self.assert_refused(replay_columns(text, "size", "3"), "the same column")
        self.assert_refused(replay_columns(text, "2", "", "--whole-line"), "--whole-line cannot go with")
        self.assert_refused(replay("--size-column=3", data=text.encode()), "needs --key-column")
        self.assert_refused(replay_columns(text, "2", "", "--sizes=64M"), "without --size-column")
        for size in ("0K", "-1K", "1.5G", "1X"):
            self.assert_refused(replay_columns(text, "2", "3", f"--sizes={size}"), "--sizes")


unittest.main()
