import numpy as np
import pytest

from markets import InputError
from scenarios.bpuc import is_bpuc, read_bpuc

SAMPLE = "1 3 5 2 # header\n0 1\n1 0\n0 30\n20 0\n2 1\n50\n-4.5 10\n20.125 60\n\n70\n40 300\n"


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "instance.txt"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAMPLE, "utf-8"),
        (SAMPLE.replace("\n", "\r\n"), "utf-16"),
        (SAMPLE.replace(".", ","), "utf-8"),
    ],
)
def test_orders_and_directed_links(tmp_path, text, encoding):
    path = written(tmp_path, text, encoding)
    orders, network = read_bpuc(path)
    assert is_bpuc(path)
    assert orders.to_frame().zone.tolist() == list("11122")
    assert np.array_equal(orders.price, [np.nan, -4.5, 20.125, np.nan, 40], equal_nan=True)
    assert orders.quantity.tolist() == [50, 10, 60, 70, 300]
    assert dict(zip(network.links, network.over(1)[:, 0], strict=True)) == {
        ("1", "2"): 30,
        ("2", "1"): 20,
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("40 300\n", "", "line 11: the file ends here, before a price and a quantity for 2"),
        ("40 300\n", "40 300\n7\n", "line 13: the file goes on"),
        ("40 300", "40 lots", "line 12: 'lots' is not a number"),
        ("40 300", "40 -3", "line 12: -3 must be 0 or more"),
        ("40 300", "5000 3", "line 12: the price 5000 must lie between"),
        ("2 1\n", "2 2\n", "line 6: the bids add up to 4, not 3"),
        ("0 1\n", "0 0\n", "line 4: capacity 30 from 1 to 2"),
        ("50\n", "50 1\n", "line 7: expected the demand of 1 in period 1"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read_bpuc(written(tmp_path, SAMPLE.replace(old, new)), price_cap=4000)


def test_a_published_file(shared_data):
    orders, network = read_bpuc(shared_data / "price-maker" / "BPT24-100-5-0.txt")
    assert (len(orders), orders.zones) == (24 * 104, ("NL", "BE", "FR", "DE"))
    assert network.over(1)[network.links.index(("BE", "FR")), 0] == 401
