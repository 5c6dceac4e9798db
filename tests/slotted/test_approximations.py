import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close, multiplexer
from scipy import stats
from strategies import random_sources, seeds, unlike_ibps

import qtheory as qt
from qtheory.slotted import IBPProblems

# Approximations are taken out of their range on purpose; test_cautions.py is about the warning.
pytestmark = pytest.mark.filterwarnings("ignore::qtheory.AccuracyWarning")

ROWS = np.array([(0.1, 0.7, 0.6), (0.5, 0.8, 0.3), (0.1, 0.4, 0.1), (0.2, 0.4, 0.9)])
FOUR = qt.Multiplexer([qt.IBP(*row) for row in ROWS])
EQUAL = qt.Multiplexer([qt.IBP(0.15, 0.6, 0.8)] * 4, outages=qt.Cyclic(4, 16))
HARD_ROWS = [(0.05, 0.9, 0.2), (0.08, 0.5, 0.6), (0.04, 0.8, 0.1), (0.1, 0.3, 0.7)]
HARD = qt.Multiplexer([qt.IBP(*row) for row in HARD_ROWS], outages=qt.Cyclic(9, 16))
FIVE = [(0.15, 0.5, 0.9), (0.1, 0.9, 0.8), (0.2, 0.6, 0.5), (0.05, 0.3, 0.95), (0.25, 0.7, 0.7)]


def moments(result):
    return result.queue.mean(), result.queue.var()


@pytest.mark.parametrize(
    ("link", "method", "options", "expected", "tolerance"),
    [
        (FOUR, "tail-xiong-bruneel", {}, (6.808746, 68.379275), 1e-7),
        (FOUR, "mmpp-match", {}, (11.81475152, 190.4449297), 1e-9),
        (FOUR, "empty-vector-approx", {"direct": True}, (6.993915, 65.595809), 1e-7),
        (FOUR, "kth-order", {"order": 0}, (2.5, 9.29), 1e-12),
        (FOUR, "kth-order", {"order": 1}, (6.240352209, 52.79007994), 1e-9),
        (FOUR, "kth-order", {"order": 3}, (6.327911827, 65.46037045), 1e-9),
        (FOUR, "kth-order", {"order": 9}, (6.327893958, 65.46037535), 1e-9),
        (FOUR, "kth-order", {"held": [0]}, (6.277480117, 60.51985733), 1e-9),
        (FOUR, "kth-order-held", {}, (6.327920944, 64.20523993), 1e-9),
        (qt.Multiplexer([qt.IBP(*row) for row in FIVE]), "kth-order", {"order": 2}, (4.100127341, 48.46840448), 1e-9),
        (EQUAL, "cyclic-as-bernoulli", {}, (7.37148, 103.364), 1e-5),
        (EQUAL, "cyclic-as-binary-first", {}, (7.26706, 101.045), 1e-5),
        (EQUAL, "cyclic-as-binary-second", {}, (7.00634, 95.528), 1e-5),
        (EQUAL, "cyclic-as-binary-third", {}, (7.00634, 94.451), 1e-5),
        (EQUAL.replace(sources=[qt.IBP(0.15, 0.3, 0.8)] * 4), "cyclic-one-cycle", {}, (1.65930, 18.396), 3e-5),
        (HARD, "cyclic-empty-multiprecision", {}, (1.5839271, 4.4068955), 1e-7),
    ],
)
def test_known_values(link, method, options, expected, tolerance):
    result = link.approximate(method, **options)
    assert moments(result) == close(expected, tolerance)
    assert (result.model, result.method) == (link, method)
    assert result.wait.mean() == close(expected[0] / link.arrivals.rate, tolerance)


def test_known_tails():
    decays = [FOUR.tail(decay=name).phi for name in ("exact", "first-order", "second-order")]
    assert decays == close([0.8879652538, 0.8847420417, 0.8898919996])
    assert [FOUR.tail(name).psi for name in ("xiong-bruneel", "ratio", "sohraby")] == close(
        [0.7628161809, 0.7593167848, 0.9 * decays[0]]
    )
    slow = qt.Multiplexer([qt.IBP(*row) for row in qt.exhibits.published("pieloor:table-6.1").to_numpy()[:, 1:]])
    assert (slow.tail("two-moment").psi, slow.tail("two-moment").phi) == close((0.13065, 0.93703), 5e-5)
    assert slow.tail("decay-and-moments").psi == close(0.032562, 2e-5)
    assert slow.tail("decay-and-mean").mean() == close(slow.solve().queue.mean())


@given(seeds, st.booleans())
def test_the_decay_is_that_of_the_exact_tail(seed, interrupted):
    link = qt.Multiplexer(random_sources(seed, load=0.65), outages=qt.Cyclic(1, 5) if interrupted else None)
    tail, queue = link.tail(), link.solve().queue
    level = queue.isf(1e-200)
    assert tail.phi == close(queue.sf(level + 1) / queue.sf(level), 1e-5)


@given(seeds, st.integers(2, 6))
def test_the_batched_formulas_agree_with_the_general_solvers(seed, count):
    rng = np.random.default_rng(seed)
    rows = np.array([qt.studies.random_ibps(rng, count) for _ in range(3)])
    batch, link = IBPProblems(*rows.transpose(2, 0, 1)), qt.Multiplexer([qt.IBP(*row) for row in rows[1]])
    assert batch.exact()[:, 1] == close(moments(link.solve("matrix-analytic")), 1e-8)
    assert batch.expansion(count, held=1)[-1] == close(batch.exact(), 1e-8)
    assert (batch.decay()[1], batch.xiong_bruneel(batch.decay())[1]) == close((link.tail().phi, link.tail().psi), 1e-6)


def test_the_mmpp_formulas_against_the_matched_source():
    low, high, gamma = (value.item() for value in IBPProblems(*ROWS.T[:, None]).mmpp_match())
    busy = (0.9 - low) / (high - low)
    pmfs = [stats.poisson(rate).pmf(np.arange(40)) for rate in (low, high)]
    matched = qt.Multiplexer([qt.DBMAP.from_phases(qt.IBP(busy, 1, gamma).transition, pmfs)])
    assert moments(FOUR.approximate("mmpp-queue")) == close(moments(matched.solve()))  # 3.67 as it stands gives 236.765
    shift = np.subtract(moments(FOUR.approximate("marginal-queue")), moments(matched.approximate("marginal-queue")))
    assert moments(FOUR.approximate("mmpp-marginal-fix")) == close(moments(matched.solve()) + shift)


@settings(max_examples=10)
@given(seeds)
def test_the_full_expansion_is_exact_for_any_sources(seed):
    link = qt.Multiplexer(random_sources(seed, load=0.6), outages=qt.Cyclic(1, 4))
    for method in ("cyclic-kth-order", "cyclic-kth-order-held"):
        assert moments(link.approximate(method, order=4)) == close(moments(link.solve()), 1e-8)


def test_equal_sources_expand_as_nearly_equal_ones_do():
    source = qt.IBP(0.1, 0.5, 0.8)
    nearly = [source.replace(gamma=0.8 + 1e-12 * i) for i in range(7)]
    assert qt.Multiplexer([source] * 7).expansion(3, held=1).means == close(
        qt.Multiplexer(nearly).expansion(3, held=1).means
    )


def test_the_orders_suggest_their_own_error():
    expansion, exact = FOUR.expansion(3), FOUR.solve().queue.mean()
    assert expansion.bracket[0] < exact < expansion.bracket[1] < 1.001 * exact
    assert abs(expansion.means[-1] / exact - 1) < expansion.change < 1e-3


def test_a_higher_order_is_not_always_closer():
    link = qt.Multiplexer([qt.IBP(0.8 / 6, 0.51, 0.95)] * 6)
    errors = np.abs(link.expansion(3).means - link.solve().queue.mean())
    assert errors[3] > 2 * errors[2]


@pytest.mark.parametrize("solver", ["lu", "svd", "multiprecision", "adaptive", "adaptive-probability"])
@pytest.mark.parametrize("outages", [qt.Cyclic(2, 7), qt.Cyclic(1, 5), qt.Cyclic(1, 2)], ids=repr)
def test_every_cyclic_solver_is_exact_on_an_easy_problem(solver, outages):
    link = qt.Multiplexer(
        [qt.IBP(0.1, 0.4, 0.8), qt.IBP(0.1, 1, 0.5), qt.IBP(0.1, 0.3, 0.9), qt.Bernoulli(0.1)], outages=outages
    )
    poles = link.cyclic_poles()
    assert poles.empty(solver) == pytest.approx(poles.empty("exact"), abs=1e-11)
    assert poles.moments(poles.empty(solver)) == close(moments(link.replace(capacity=900).solve()), 1e-8)


def test_lu_breaks_and_the_adaptive_method_holds():
    poles = HARD.cyclic_poles()
    assert poles.empty("lu").min() < 0 == poles.empty("adaptive").min()
    assert moments(HARD.approximate("cyclic-adaptive")) == close((1.5839271, 4.4068955), 5e-3)


def test_one_cycle_is_exact_for_peaks_of_one_and_a_stand_in_for_a_period_of_two():
    link = qt.Multiplexer([qt.IBP(0.2, 1, 0.6), qt.IBP(0.1, 1, 0.3)], outages=qt.Cyclic(3, 8))
    assert moments(link.approximate("cyclic-one-cycle")) == close(moments(link.solve()))
    link = qt.Multiplexer([qt.IBP(0.15, 0.6, 0.5), qt.IBP(0.1, 0.5, 0.7)], outages=qt.Cyclic(1, 2))
    for method, options in (("cyclic-as-binary-first", {}), ("kth-order", {"order": 3})):
        assert moments(link.approximate(method, **options)) == close(moments(link.solve()), 1e-7)


@given(seeds, st.integers(1, 30))
def test_the_loss_from_the_tail_is_exact_for_independent_slots(seed, capacity):
    link = qt.Multiplexer(random_sources(seed, 4, 0.95, kinds=("bernoulli", "batches")), capacity)
    assert link.approximate("loss-from-tail").summary() == pytest.approx(link.solve().summary(), rel=1e-8, abs=1e-300)


def test_6_24_is_one_cell_off():
    link = qt.Multiplexer([qt.Batches(stats.poisson(0.8).pmf(np.arange(30)))], 5)
    assert [link.solve().loss, link.approximate("loss-from-tail").loss] == close([0.0279313312] * 2, 1e-8)
    assert link.approximate("loss-from-tail", as_printed=True).loss == close(0.0174710, 1e-5)
    assert link.approximate("loss-as-tail").loss == close(multiplexer(link.sources, 120).queue[6:].sum(), 1e-8)


def test_geometric_estimates_are_exact_for_a_geometric_queue():
    link = qt.Multiplexer([qt.Bernoulli(0.4)] * 2, 12)
    tail, exact = link.tail(), link.solve()
    assert link.approximate("finite-moments-geometric").summary() == close(exact.summary())
    assert (tail.loss(12), tail.capacity(exact.loss)) == close((exact.loss, 12))


def test_6_44_has_the_load_on_the_wrong_side():
    link = qt.Multiplexer([qt.IBP(0.15, 0.7, 0.5)] * 4)
    tail = link.tail("decay-and-moments")
    assert (
        np.ceil(tail.wait_quantile(0.99))
        == link.approximate("delay-percentile").wait.ppf(0.99)
        == link.solve().wait.ppf(0.99)
        == 8
    )
    assert np.ceil((-2 - np.log10(tail.psi * 0.6)) / np.log10(tail.phi)) == 6


def test_classes_do_not_lose_equally():
    link = qt.Multiplexer([qt.IBP(0.2, 1, 0.9), qt.Bernoulli(0.5)], 8)
    assert [link.solve_class([place]).loss for place in (0, 1)] == close([0.0906, 0.0363], 2e-3)


@pytest.mark.parametrize(
    "link",
    [
        FOUR,
        FOUR.replace(capacity=20),
        FOUR.replace(servers=2),
        HARD.replace(sources=HARD.sources[:2]),
        qt.Multiplexer(unlike_ibps(40)),
    ],
)
def test_every_approximation_that_applies_gives_a_row(link):
    frame = qt.compare(link, length=10**4)
    assert list(frame.index) == ["exact", *link.approximations, "simulation"]
    rows = frame.loc[list(link.approximations)]
    if len(link.sources) == 40:  # three tails are fitted to the exact moments, which are out of reach here
        fitted = ["tail-two-moment", "tail-decay-and-moments", "tail-decay-and-mean"]
        assert rows.loc[fitted, "note"].str.contains("too many").all()
        rows = rows.drop(fitted)
    assert (rows["queue_mean"] > 0).all(skipna=False)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: FOUR.approximate("kth-order", order=-1), "order must be"),
        (lambda: FOUR.approximate("kth-order", order=1, held=2), "order must be a whole number of at least 2"),
        (lambda: FOUR.approximate("kth-order", ordre=1), "Did you mean 'order'"),
        (lambda: FOUR.approximate("kth-order", held=[4]), "from 0 to 3"),
        (lambda: qt.Multiplexer(unlike_ibps(40)).approximate("kth-order", order=9), "too many terms"),
        (lambda: FOUR.replace(capacity=9).approximate("kth-order"), "needs capacity=None"),
        (lambda: FOUR.approximate("loss-geometric"), "needs a capacity"),
        (lambda: FOUR.replace(sources=FOUR.sources * 2, capacity=9).approximate("loss-geometric"), "load below 1"),
        (lambda: FOUR.approximate("cyclic-adaptive"), "need one qt.Cyclic"),
        (lambda: FOUR.approximate("kth-order").queue.sf(1), "only a mean and a variance"),
        (lambda: EQUAL.approximate("cyclic-one-cycle").wait.var(), "only the mean"),
        (lambda: EQUAL.approximate("mmpp-match"), "all IBPs"),
        (
            lambda: qt.Multiplexer([qt.IBP(0.05, 0.2, 0.99)] * 4).approximate("empty-vector-approx", direct=True),
            "breaks down",
        ),
        (lambda: qt.Multiplexer([qt.Cyclic(1, 3), qt.Cyclic(1, 4)]).tail(), "no geometric tail"),
        (lambda: IBPProblems([[0.5]], [[0.4]], [[0]]), "at most its peak"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: qt.slotted.loss_from_tail(0.1, 1.2), qt.UnstableError, "load is 1.2"),
        (lambda: qt.slotted.loss_from_tail(0.9, 0.5), qt.ModelError, "at most the load"),
        (lambda: FOUR.tail().loss([5, 0]), qt.ModelError, "capacity must be"),
        (lambda: FOUR.tail().capacity(-1), qt.ModelError, "loss must be"),
        (lambda: FOUR.tail().wait_quantile(99), qt.ModelError, "level must be"),
        (lambda: EQUAL.cyclic_poles().moments([1, 2]), qt.ModelError, "empty must hold"),
    ],
)
def test_a_tail_is_not_read_past_its_domain(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("cycle", [qt.Cyclic(1, 2), qt.Cyclic(3, 8), qt.Cyclic(4, 5), qt.Cyclic(1, 7)])
def test_the_tail_behind_a_cycle_needs_no_matrices(cycle):
    by_formula, by_matrices = (
        qt.Multiplexer([qt.IBP(0.1, 0.6, 0.7)], outages=one).tail() for one in (cycle, qt.DBMAP(cycle.matrices))
    )
    assert (by_formula.psi, by_formula.phi) == close((by_matrices.psi, by_matrices.phi))
    assert 0 < qt.Multiplexer([qt.IBP(0.1, 0.6, 0.7)] * 3, outages=qt.Cyclic(1, 10**5)).tail().psi < 0.3
