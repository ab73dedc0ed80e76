import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.limits import MAX_ROWS
from dmtsim.readers.noise import read_noise_psd
from dmtsim.readers.table import read_table

PLAIN = "frequency_hz,psd_dbm_hz\n25875,-120.5\n138000,-131.25\n1104000,-140\n"


def file(text, encoding="utf-8"):
    return InputFile("noise.csv", text.encode(encoding))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace(".", ","),
        PLAIN.replace(",", "   ").replace(".", ","),
        PLAIN.replace("-", "\u2212"),
        PLAIN.replace("\n", ",,\n,,,\n"),
        PLAIN.replace("\n", ",checked\n"),
        f"```\n{PLAIN}```\n",
        "# " + PLAIN + "# the end\n",
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Lab 3, 12 March 2024\n\nRBW,10000\n" + PLAIN + "END\n",
        PLAIN.partition("\n")[2],
        "Frequency (kHz) Noise (dBm/Hz)\n25.875 -120.5\n138 -131.25\n1104 -140\n",
        "Freq;PSD\nMHz;dBW/Hz\n0,025875;-150,5\n0,138;-161,25\n1,104;-170\n",
        "FreqKHz,Level\n25.875,-120.5\n138,-131.25\n1104,-140\n",
        "f;psd\n25.875;-120,5\n138.000;-131,25\n1.104.000;-140\n",
        'f,psd\n"25,875",-120.5\n"138,000",-131.25\n"1,104,000",-140\n',
        "f;psd\n25\u00a0875;-120,5\n138\u00a0000;-131,25\n1\u00a0104\u00a0000;-140\n",
        ",psd_dbm_hz,frequency_hz\n0,-140,1104000\n1,-131.25,138000\n2,-120.5,25875\n",
        "frequency,psd\n25875 Hz,-120.5 dBm/Hz\n138000 Hz,-131.25 dBm/Hz\n1104000 Hz,-140 dBm/Hz\n",
        "25875 Hz -120.5 dBm/Hz\n138 kHz -131.25 dBm/Hz\n1.104MHz -140dBm/Hz\n",
        "Freq (MHz);PSD (dBW/Hz)\n25,875 kHz;-150,5\n138 KHZ;-161,25\n1,104 MHz;-170\n",
        "psd,f\n-120.5 dBm/Hz,2.5875e4 Hz\n-131.25 dBm/Hz,1.38E+5 Hz\n-140 dBm/Hz,1.104e6 Hz\n",
        'f,psd\n"25,875 Hz",-120.5\n"138,000 Hz",-131.25\n"1,104,000 Hz",-140\n',
        "f;psd\n25 875 Hz;-120,5\n138 000 Hz;-131,25\n1 104 000 Hz;-140\n",
        "10 kHz RBW\n" + PLAIN,
        "tone,qln\n6,-120.5\n32,-131.25\n256,-140\n",
        "f (Hz),PSD (W/Hz)\n25875,8.912509381e-16\n138000,7.498942093e-17\n1104000,1e-17\n",
        "f (Hz),PSD (mW/Hz)\n25875,8.912509381e-13\n138000,7.498942093e-14\n1104000,1e-14\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_spectrum(text, encoding):
    frequency_hz, psd_dbm_hz = read_noise_psd(file(text, encoding))
    assert frequency_hz == pytest.approx([25875, 138000, 1104000])
    assert psd_dbm_hz == pytest.approx([-120.5, -131.25, -140])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("f,psd\n", "no rows"),
        (PLAIN.replace("25875", "ca. 25875"), "line 2: 'ca. 25875' is not a number"),
        (PLAIN[:-6], "line 4: 1 values .* cut off"),
        (PLAIN[:-2], "line 4: -14 is not a possible noise level"),
        (PLAIN.replace("-131.25", "n/a"), "line 3: 'n/a' is not a number"),
        (PLAIN.replace("-120.5", "NaN"), "line 2: 'NaN' is not a number"),
        (PLAIN.replace("-120.5", "-120.5x"), "line 2: '-120.5x' is not a number"),
        (PLAIN.replace("25875", "25875x"), "line 2: '25875x' is not a number"),
        (PLAIN.replace("25875", ""), "line 2: a cell is empty"),
        (PLAIN.replace("-131.25", "-1e999"), "line 3: .* not a finite number"),
        (PLAIN.replace("138000", "25875"), "line 3: frequency 25875 is repeated"),
        (PLAIN.replace("psd_dbm_hz", "Level (dBm)"), "resolution bandwidth"),
        ("f;psd\n138,000;-120\n276,000;-130\n", "line 2: the ',' in '138,000' may be a decimal mark"),
        ("f;psd\n138000;-120,5\n276000;-130.5\n", "line 3: '-130.5' has another decimal mark"),
        ("f,psd\n138,-120\n1104,-130\n", "1104, with no unit"),
        ("time_s,h\n0,1\n1,2\n", "expected two columns"),
    ],
)
def test_a_damaged_or_ambiguous_table_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_noise_psd(file(text))


def test_one_column_with_decimal_commas_is_not_two_columns():
    assert read_table(file("0,25\n1\n-0,5\n")).values.tolist() == [[0.25], [1], [-0.5]]
    assert read_table(file("h\n0,25\n1,5\n")).values.tolist() == [[0.25], [1.5]]
    assert read_table(file("n,h\n0,25\n1,5\n")).values.tolist() == [[0, 25], [1, 5]]


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("# 測定データ、ノイズ表\n周波数（ｋＨｚ）,雑音 (dBm/Hz)", "cp932"),
        ("# 能力表示\nf (kHz),PSD", "shift_jis"),
        ("# “Dämpfung” – 20 °C, 5 µs\nf (kHz),PSD", "cp1252"),
    ],
)
def test_legacy_encodings_keep_their_words_and_numbers(header, encoding):
    text = f"{header}\n138,-120.5\n1104,-140\n"
    assert file(text, encoding).text() == text
    assert np.array_equal(read_noise_psd(file(text, encoding)), [[138e3, 1104e3], [-120.5, -140]])


def test_text_in_an_unknown_encoding_is_refused_as_such():
    with pytest.raises(InputError, match=r"line 2: the text is in an unknown encoding"):
        file("f,psd\n# Ťuk ť Ź \n", "cp1250").text()


@pytest.mark.slow
def test_a_header_and_comments_do_not_count_against_the_row_limit():
    assert len(read_table(file("# title\nh\n" + "1\n" * MAX_ROWS + "END\n")).values) == MAX_ROWS


def test_the_row_limit_holds():
    with pytest.raises(InputError, match=f"limit of {MAX_ROWS} rows"):
        read_table(file("1\n" * (MAX_ROWS + 1)))


@given(st.lists(st.text('019,;.-e \t"#f', max_size=8), max_size=6))
def test_any_text_is_read_or_refused(lines):
    try:
        values = read_table(file("\n".join(lines))).values
    except InputError as error:
        assert "noise.csv" in str(error)
    else:
        assert values.ndim == 2 and np.isfinite(values).all()


@pytest.mark.parametrize(
    ("last_row", "message"),
    [
        ("1104,-140 dBm/Hz", "line 3: '1104' is not in Hz"),
        ("1104 kHz,-170 dBW/Hz", "line 3: '-170dBW/Hz' is not in dBm/Hz"),
        ("1104 kc,-140 dBm/Hz", "line 3: '1104 kc' is not a number"),
    ],
)
def test_a_cell_without_its_columns_unit_is_refused(last_row, message):
    with pytest.raises(InputError, match=message):
        read_noise_psd(file(f"25 kHz,-120 dBm/Hz\n138 kHz,-131 dBm/Hz\n{last_row}\n"))


def test_a_power_in_the_cells_is_not_taken_for_a_psd():
    with pytest.raises(InputError, match="not a power per hertz"):
        read_noise_psd(file("f,psd_dbm_hz\n25 kHz,-80 dBm\n138 kHz,-91 dBm\n"))


def test_a_unit_in_one_cell_alone_is_refused():
    with pytest.raises(InputError, match="line 3: '138 kHz' has a unit, and most rows have none"):
        read_noise_psd(file(PLAIN.replace("138000", "138 kHz")))
