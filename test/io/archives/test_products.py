import numpy as np
import pytest
from astropy.io import fits

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import clock, kernels, products
from astroslam_ros.io.archives.bodies import target_name
from astroslam_ros.io.archives.label import Label

NEAR, HAYABUSA2 = "m0126865998f4_2p_iof", "hyb2_onc_20151203_000006_w2f_l2a"


@pytest.fixture
def pds(shared):
    return shared / "samples" / "pds"


@pytest.fixture
def leap_seconds(shared):
    with kernels.loaded([shared / "samples" / "spice" / "dawn_fc_ceres" / "naif0012.tls"]):
        yield


def mid_exposure(label):
    return clock.utc(clock.mid_exposure_et(label, spacecraft=-1))


def test_a_label_and_its_data_are_one_product(pds):
    names = [path.name for path in products.find_products([pds])]
    assert len(names) == 4
    assert f"{NEAR}.lbl" in names


@pytest.mark.filterwarnings("ignore:Error validating header")
@pytest.mark.usefixtures("leap_seconds")
@pytest.mark.parametrize(
    ("opened", "data", "unit", "target", "middle"),
    [
        (f"{NEAR}.lbl", NEAR, 0, "EROS", "2000-02-25T05:16:12.70"),
        (f"{HAYABUSA2}.fit", HAYABUSA2, 1, "EARTH", "2015-12-03T00:00:06.639"),
    ],
)
def test_real_products(pds, opened, data, unit, target, middle):
    label = products.read_label(pds / opened)
    assert products.describes_image(label)
    assert products.stored_bottom_up(label)
    assert target_name(label) == target
    assert mid_exposure(label).startswith(middle)
    wanted = fits.getdata(pds / f"{data}.fit", unit)
    assert np.array_equal(products.read_pixels(pds / opened), wanted)


def test_labels_without_pixels(pds):
    for path in pds.glob("FC2*"):
        with pytest.raises(InputError, match="no pixels"):
            products.read_pixels(path)


@pytest.mark.parametrize("name", ["a.fits", "a.xml", "a.img"])
def test_garbage_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(InputError, match=name):
        products.read_pixels(tmp_path / name)


@pytest.mark.usefixtures("leap_seconds")
@pytest.mark.parametrize(
    "fields",
    [
        {"START_TIME": "2020-032T00:00:09", "EXPOSURE_DURATION": {"value": 2000, "units": "MS"}},
        {"START_TIME": "2020-032T00:00:09", "STOP_TIME": "2020-032T00:00:11", "EXPTIME": 2000},
        {"DATE-OBS": "2020-02-01T00:00:09Z", "EXPTIME": 2.0},
        {"DATE-OBS": "2020-02-01T00:01:18.184", "EXPTIME": 2.0, "TIMESYS": "TT"},
        {"DATE_OBS": "2020-02-01T00:00:09", "MIDOBS": "2020-02-01T00:00:10", "EXPTIME": 2000},
    ],
)
def test_ways_to_state_one_time(tmp_path, fields):
    assert mid_exposure(Label(tmp_path, fields)) == "2020-02-01T00:00:10.000"


@pytest.mark.usefixtures("leap_seconds")
@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"START_TIME": "N/A"}, "no time of exposure"),
        ({"DATE-OBS": "2020-02-01"}, "expected a date and time"),
        ({"DATE-OBS": "2020-02-01T00:00:09", "TIMESYS": "GPS"}, "expected UTC"),
        ({"DATE-OBS": "2020-02-01T00:00:09", "EXPTIME": "long"}, "expected a number"),
    ],
)
def test_unclear_times_are_refused(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        mid_exposure(Label(tmp_path, fields))


@pytest.mark.usefixtures("leap_seconds")
def test_a_leap_second_makes_no_jump(tmp_path):
    times = ("2016-12-31T23:59:58", "2017-01-01T00:00:02")
    ets = np.array([clock.start_et(Label(tmp_path, {"START_TIME": time})) for time in times])
    assert clock.stamps_s(ets) == pytest.approx([1483228798, 1483228803], abs=1e-5, rel=0)
