"""A case as its user has it: the model, the record and the call, with the true parameters."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import levyfit as lf
from conformance_cases import Case, State
from conformance_simulator import Array, Gauge, Gaussian, Jumps, Stable, Tempered, simulate

INPUT = "rain"
# In the simulator's units. A cubic drift is 25 times as steep there as in its wells.
_FAR_OUT = 4
# In typical steps.
_FAR_JUMP = 15
# In relaxation times. A double well needs so long to forget in which well it began.
_SETTLING = 20
Truth = dict[str, float]


@dataclass(frozen=True)
class Trajectory:
    """In the simulator's units, with a column for each state. Only the samples have gaps."""

    times: Array
    inputs: Array
    states: Array
    samples: Array
    # The states at each quarter of a step.
    quarters: Array
    # The hidden values of any variation.
    hidden: Array | None = None


@dataclass(frozen=True)
class Study:
    case: Case
    model: lf.Model
    # Without the parameters of splines and polynomials, which are judged by their curves.
    truth: Truth
    record: list[Trajectory]
    data: Any
    options: dict[str, Any]


def prepare(case: Case, replicate: int = 0) -> Study:
    """Each `replicate` is another record of the same process."""
    (model, truth), record = _model(case), _record(case, replicate)
    data, options = _arguments(case, record)
    fixed = {}
    if case.fixes_one and truth:
        name = str(case.rng("fixed").choice(list(truth)))
        fixed[name] = truth[name]
    if "mix_u_v" in truth and all(s.equation.noise == Gaussian() for s in case.states):
        fixed["mix_u_v"] = 0.0
    if case.states[-1].is_hidden:
        # The samples cannot tell its unit or its zero.
        fixed |= {name: truth[name] for name in ("g_u", "m_v")}
    options |= case.options | {"fixed": fixed, "threads": 1}
    return Study(case, model, truth, record, data, options)


def sampled_faster(study: Study) -> Study:
    """The very same paths, with four samples for each step and without gaps or measurement."""
    record = []
    for one in study.record:
        rows, z = np.arange(len(one.quarters)) / 4, one.quarters
        times = np.interp(rows, np.arange(len(one.times)), one.times)
        record.append(Trajectory(times, one.inputs[rows.astype(int)], z, z, z))
    case = replace(study.case, step=study.case.step / 4)
    data, options = _arguments(case, record)
    return replace(study, case=case, record=record, data=data, options=study.options | options)


def without_far_jumps(study: Study) -> Study:
    """The same record, with a gap wherever a state has jumped far, or is still far out."""
    moves = [abs(np.diff(one.states, axis=0, prepend=one.states[:1])) for one in study.record]
    far = _FAR_JUMP * np.median(np.concatenate(moves), axis=0)
    record = [
        replace(
            one, samples=np.where((abs(one.states) > _FAR_OUT) | (own > far), np.nan, one.samples)
        )
        for one, own in zip(study.record, moves, strict=True)
    ]
    data, options = _arguments(study.case, record)
    return replace(study, record=record, data=data, options=study.options | options)


def lengths(case: Case) -> Array:
    return np.array([state.length for state in case.states])


def in_user_units(case: Case, z: Array) -> Array:
    """`z` has a last axis for the states."""
    return np.asarray([state.centre for state in case.states] + lengths(case) * z)


def context(study: Study, t: float, value: Any) -> dict[str, Any]:
    """The time and the input, as arguments, if the model has them."""
    process, given = study.case.process, dict[str, Any]()
    if process.wave:
        given["t"] = t * study.case.time
    return given | ({"inputs": {INPUT: value}} if process.gain else {})


def sigma_units(case: Case) -> Array:
    return np.array([s.length / case.time ** (1 / s.equation.noise.alpha) for s in case.states])


def _model(case: Case) -> tuple[lf.Model, Truth]:
    truth: Truth = {}
    parts: list[dict[str, Any]] = [{}, {}, {}, {}]
    for k, (state, tag) in enumerate(zip(case.states, case.tags, strict=True)):
        for part, write in zip(parts, (_drift, _sigma, _noise, _measurement), strict=True):
            part[state.name], values = write(case, k, tag)
            truth |= {name + tag: value for name, value in values.items()}
    if mixing := case.states[-1].equation.mixing:
        truth |= {"mix_u_v": 0, "mix_v_u": mixing * case.states[1].length / case.states[0].length}
    drift, sigma, noise, measurement = (p if len(p) > 1 else p["x"] for p in parts)
    if not case.models_measurement:
        measurement = None
    varying, values = _varying(case)
    options = {"mixing": bool(mixing), "measurement": measurement, "varying": varying}
    options["hidden"] = tuple(state.name for state in case.states if state.is_hidden)
    return lf.Model(drift, sigma, noise=noise, **options), truth | values


def varying_key(case: Case) -> str:
    assert case.process.variation
    return "sigma" if case.process.variation.key == "sigma" else "m" + case.tags[0]


def course_of_key(case: Case, hidden: Any) -> Any:
    """The value of that key, in the user's units."""
    assert case.process.variation
    change, state = case.process.variation.size * hidden, case.states[0]
    return np.exp(change) if varying_key(case) == "sigma" else state.centre + state.length * change


def _varying(case: Case) -> tuple[Any, Truth]:
    if not (own := case.process.variation):
        return None, {}
    key, pace = varying_key(case), own.pace * case.time
    if own.wanders:
        spread = own.size * (1 if key == "sigma" else case.states[0].length)
        if case.process.effect:
            return {key: lf.PerTrajectory()}, {f"{key}_spread": spread}
        return {key: lf.Wandering()}, {f"{key}_spread": spread, f"{key}_memory": pace}
    rates = {"switch_0_1": 1 / pace, "switch_1_0": 2 / pace}
    return {key: lf.Regimes()}, {f"{key}_regime_1": float(course_of_key(case, 1))} | rates


def _deviation(state: State) -> str:
    return f"({state.name} - {state.centre!r})" if state.centre else state.name


def _drift(case: Case, k: int, tag: str) -> tuple[Any, Truth]:
    state, process = case.states[k], case.process
    equation, x, speed = state.equation, _deviation(state), state.length / case.time
    term: Any
    values = {}
    if state.drift_form == "polynomial":
        term = lf.Polynomial(3 if equation.cubic else 1)
    elif state.drift_form != "formula":
        term = lf.Spline(5 if state.drift_form == "spline" else None)
    elif equation.cubic:
        term = f"a{tag}*{x} - b{tag}*{x}^3"
        values = {"a": equation.linear / case.time, "b": equation.cubic * speed / state.length**3}
    else:
        term = f"k{tag}*(m{tag} - {state.name})"
        values = {"k": -equation.linear / case.time, "m": state.centre}
    forces = []
    if equation.coupling:
        other = case.states[(k + 1) % len(case.states)]
        forces.append(f"g{tag}*{_deviation(other)}")
        values["g"] = equation.coupling * speed / other.length
    if process.wave and k == 0:
        forces.append(f"A{tag}*sin({process.frequency / case.time!r}*t)")
        values["A"] = process.wave * speed
    if process.gain and k == 0:
        forces.append(f"h{tag}*{INPUT}")
        values["h"] = process.gain * speed
    for force in forces:
        term += f" + {force}" if isinstance(term, str) else force
    return term, values


def _sigma(case: Case, k: int, tag: str) -> tuple[Any, Truth]:
    state = case.states[k]
    equation, x = state.equation, _deviation(state)
    c = equation.scale * float(sigma_units(case)[k])
    if state.sigma_form == "spline":
        return lf.Spline(3), {}
    if equation.tilt:
        term = f"c{tag}*exp(s{tag}*{x}/sqrt({state.length**2!r} + {x}^2))"
        return term, {"c": c, "s": equation.tilt}
    if math.isfinite(equation.edge):
        return f"c{tag}*sqrt({state.name})", {"c": c / math.sqrt(state.centre)}
    return f"c{tag}", {"c": c}


def _noise(case: Case, k: int, tag: str) -> tuple[Any, Truth]:
    state = case.states[k]
    match state.equation.noise:
        case Stable(alpha, beta, s0):
            return lf.Stable("S0" if s0 else "S1"), {"alpha": alpha, "beta": beta}
        case Tempered(alpha, beta, tempering):
            tempering /= case.time ** (1 / alpha)
            return lf.Tempered(), {"alpha": alpha, "beta": beta, "tempering": tempering}
        case Jumps(rate, size, mean):
            unit = state.equation.scale * state.length
            values = {"rate": rate / case.time, "size": size * unit}
            values |= {"mean": mean * unit} if mean else {}
            return lf.Jumps(**{name: name + tag for name in values}), values
    return lf.Gaussian(), {}


def _measurement(case: Case, k: int, tag: str) -> tuple[Any, Truth]:
    gauge, length = case.states[k].gauge, case.states[k].length
    if case.ignores_measurement or gauge == Gauge():
        return None, {}
    sizes = {"error": gauge.error * length, "df": gauge.df}
    sizes |= {"rounding": gauge.rounding * length, "averaging": gauge.averaging}
    sizes |= {"outliers": gauge.outliers, "outlier_scale": gauge.outlier_scale * length}
    sizes |= {"dispersion": gauge.dispersion}
    given: dict[str, Any] = {name: size for name, size in sizes.items() if size}
    unknown: Truth = {name: given[name] for name in given if name not in ("rounding", "averaging")}
    given |= {"counts": f"{gauge.abundance!r}*exp(x)"} if gauge.abundance else {}
    must_be_known = case.omits_measurement and len(case.states) > 1
    unknown = {} if case.knows_error or must_be_known else unknown
    given |= {name: name + tag for name in unknown}
    return lf.Measurement(**given), unknown


def _record(case: Case, replicate: int) -> list[Trajectory]:
    rng, rows = case.rng(f"record{replicate or ''}"), case.samples // case.trajectories
    steps = case.step * np.exp(case.jitter * rng.normal(size=(case.trajectories, rows)))
    steps.flat[rng.integers(steps.size, size=len(case.pauses))] = case.pauses
    return [_trajectory(case, own, rng) for own in steps]


def _trajectory(case: Case, steps: Array, rng: np.random.Generator) -> Trajectory:
    """The path starts one step before its first sample, which may be a mean over that step."""
    times = case.first_time - steps[0] + np.append(0, np.cumsum(steps))
    inputs = np.convolve(rng.normal(size=len(times) + 8), np.full(9, 1 / 3), "valid")
    start = rng.uniform(-1, 1, len(case.states))
    hidden = case.process.variation.path(steps, (), rng) if case.process.variation else None
    if case.has_settled:
        before = np.array([times[0] - _SETTLING, times[0]])
        held = None if hidden is None else hidden[[0, 0]]
        start = simulate(case.process, start, before, inputs[[0, 0]], rng, held)[0][-1]
    fine, ends = simulate(case.process, start, times, inputs, rng, hidden)
    samples = np.column_stack([read(s, fine[:, k], ends, rng) for k, s in enumerate(case.states)])
    # Half of the gaps are single values, and half are runs of five rows.
    runs = np.convolve(rng.random(len(times) + 4) < case.gap_share / 10, np.ones(5), "valid") > 0
    samples[runs[:, None] | (rng.random(samples.shape) < case.gap_share / 2)] = np.nan
    quarters = np.linspace(ends[1:-1], ends[2:], 4, endpoint=False, dtype=int).T.ravel()
    hidden = None if hidden is None else hidden[1:]
    return Trajectory(times[1:], inputs[1:], fine[ends[1:]], samples[1:], fine[quarters], hidden)


def read(state: State, fine: Array, ends: Any, rng: np.random.Generator) -> Array:
    """Rounding is to multiples of its step in the user's units, whose zero lies elsewhere."""
    offset = state.centre / state.length
    return state.gauge.read(fine + offset, ends, rng) - offset


def _arguments(case: Case, record: list[Trajectory]) -> tuple[Any, dict[str, Any]]:
    names = [state.name for state in case.states]
    frames = [
        pd.DataFrame(in_user_units(case, one.samples), columns=names).assign(
            when=one.times * case.time, **{INPUT: one.inputs}
        )
        for one in record
    ]

    hidden = [state.name for state in case.states if state.is_hidden]
    frames = [frame.drop(columns=hidden) for frame in frames]
    names = [name for name in names if name not in hidden]

    def each(pieces: list[Any]) -> Any:
        return pieces if len(pieces) > 1 else pieces[0]

    options: dict[str, Any] = {}
    if case.container == "array":
        data = [frame[names if len(case.states) > 1 else "x"].to_numpy() for frame in frames]
        if case.is_even and not case.first_time:
            options["dt"] = case.step * case.time
        else:
            options["t"] = each([frame["when"].to_numpy() for frame in frames])
        inputs = each([one.inputs for one in record])
    else:
        data = [frame.drop(columns=[] if case.process.gain else INPUT) for frame in frames]
        options["t"], inputs = "when", INPUT
    if case.container == "dates":
        options["time_unit"] = "day"
        for frame in data:
            frame["when"] = pd.Timestamp("2001-02-03") + pd.to_timedelta(frame["when"], unit="D")
    options |= {"inputs": {INPUT: inputs}} if case.process.gain else {}
    if case.is_long_table:
        table = pd.concat(frame.assign(site=k) for k, frame in enumerate(data))
        return table.sample(frac=1, random_state=0).groupby("site"), options
    return each(data), options
