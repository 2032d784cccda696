import numpy as np
import pytest

from astroslam_ros.testbed.devices.byte_order import ByteOrder

FLEA, BLACKFLY = "Point Grey Research Flea3", "Point Grey Research Blackfly BFLY-PGE-14S2C-CS"


def picture(bits, lit_share=0.5, peak=0.8):
    """A shaded body on a dark sky, with noise, left-aligned in 16 bits."""
    y, x = np.mgrid[-1:1:128j, -1:1:160j]
    light = peak * np.sqrt(np.clip(1 - (x**2 + y**2) / lit_share, 0, 1))
    light += np.random.default_rng(0).normal(0.005, 0.003, light.shape)
    return (np.clip(light, 0, 1) * (2**bits - 1)).astype("<u2") << (16 - bits)


@pytest.mark.parametrize("camera", [FLEA, BLACKFLY])
@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(
    "image",
    [picture(12), picture(10), picture(14, lit_share=0.02), picture(12, peak=0), picture(16)],
)
def test_the_image_shows_the_order_whatever_the_model(camera, swapped, image):
    sent = image.byteswap() if swapped else image
    np.testing.assert_array_equal(ByteOrder("auto", camera).mend(sent), image)


@pytest.mark.parametrize("image", [picture(8), np.full((16, 16), 16, "<u2")])
def test_the_model_decides_until_an_image_can_and_that_holds(image):
    np.testing.assert_array_equal(ByteOrder("auto", BLACKFLY).mend(image.byteswap()), image)
    order = ByteOrder("auto", FLEA)
    np.testing.assert_array_equal(order.mend(image), image)
    order.mend(picture(12).byteswap())
    np.testing.assert_array_equal(order.mend(image.byteswap()), image)


def test_the_user_has_the_last_word():
    image = picture(12)
    np.testing.assert_array_equal(ByteOrder("big", FLEA).mend(image), image.byteswap())
    np.testing.assert_array_equal(ByteOrder("little", BLACKFLY).mend(image), image)
