"""Fleets to test with: the paper's, and awkward ones drawn by hypothesis."""

from dataclasses import replace

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from gridrelief import PC, Fleet

TABLE_I = (
    PC("1", 30, 60, 0.0414, 7.588, 96.6),
    PC("2", 30, 100, 0.0414, 7.5874, 96.6046),
    PC("3", 30, 125, 0.042, 7.592, 96.279),
    PC("4", 30, 85, 0.0533, 6.9761, 100.3937),
    PC("5", 30, 130, 0.047, 7.374, 95.856),
)

# shortage_kw, weight, setpoints, cost; in closed form, and by enumeration below 150 kW
KNOWN_ANSWERS = [
    (700, 0, [60, 100, 125, 85, 130], 6599.024),
    (700, 0.04855, [60, 100, 125, 85, 130], 6599.024),
    (700, 0.06, [60, 97.576, 96.127, 81.525, 88.220], 5281.760),
    (700, 0.08, [47.246, 47.254, 46.524, 42.438, 43.894], 2638.013),
    (700, 0.09033, [30] * 5, 1801.848),
    (700, 1, [30] * 5, 1801.848),
    (450, 0, [60, 100, 107.034, 85, 97.966], 5708.096),
    (300, 0, [60, 63.692, 62.728, 55.207, 58.374], 3520.917),
    (200, 0, [41.355, 41.362, 40.717, 37.862, 38.704], 2330.096),
    (149, 0, [49.918, 49.925, 49.157, 0, 0], 1728.102),
    (100, 0, [49.996, 50.004, 0, 0, 0], 1158.975),
]


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


shares = st.sampled_from([0.0, 1.0]) | st.floats(0.001, 0.999)
prices = st.sampled_from([0.0, 1.0, 5.0]) | st.floats(0.01, 20)
ceilings = st.none() | prices
ANY_SIZE_KW = st.sampled_from([1.0, 100.0, 1e6]) | st.floats(0, 6).map(lambda power: 10**power)
LIKE_SIZES_KW = st.integers(1, 20).map(lambda tens: 10.0 * tens)


@st.composite
def pc_lists(draw, most=8, sizes_kw=ANY_SIZE_KW):
    """Quadratic, linear, free and offered costs; fixed units; twins."""
    pcs = []
    for index in range(draw(st.integers(1, most))):
        if pcs and draw(st.integers(0, 4)) == 4:
            pcs.append(replace(draw(st.sampled_from(pcs)), pc_id=f"pc{index}"))
            continue
        p_max_kw = draw(sizes_kw)
        a0 = draw(st.sampled_from([0.0, 2.0, -0.01])) * p_max_kw
        pc = PC(f"pc{index}", draw(shares) * p_max_kw, p_max_kw, a0=a0)
        if draw(st.integers(0, 3)) == 3:
            blocks = zip((0.25, 0.5, 1), sorted(draw(prices) for _ in range(3)), strict=True)
            pc = replace(pc, offer=tuple((share * p_max_kw, price) for share, price in blocks))
        else:
            pc = replace(pc, a2=draw(prices) / p_max_kw, a1=draw(prices))
        pcs.append(replace(pc, theta=draw(st.sampled_from([1.0, 0.3]))))
    return pcs


@st.composite
def fed_fleets(draw, most=8, sizes_kw=LIKE_SIZES_KW, minimums_fit=True):
    pcs = [
        replace(pc, feeder=draw(st.sampled_from(["north", "south", None])))
        for pc in draw(pc_lists(most, sizes_kw))
    ]
    limits_kw = {}
    for feeder in sorted({pc.feeder for pc in pcs} - {None}):
        low_kw, high_kw = summed_limits_kw([pc for pc in pcs if pc.feeder == feeder])
        low_kw *= minimums_fit
        limits_kw[feeder] = low_kw + draw(shares) * (high_kw - low_kw)
    return Fleet(pcs, limits_kw)


def summed_limits_kw(pcs):
    return sum(pc.p_min_kw for pc in pcs), sum(pc.p_max_kw for pc in pcs)


def between_limits_kw(pcs, share):
    low_kw, high_kw = summed_limits_kw(pcs)
    return high_kw if share == 1 else low_kw + share * (high_kw - low_kw)
