"""The figures that `make accuracy` must reach, by method, set and effort."""

NEVER = {"false": 0, "unheard": 0, "wrong outside Warzone": 0}


def _each_clean_group(share: float) -> dict[str, float]:
    return dict.fromkeys(("copy", "speed", "tempo", "pitch", "show"), share)


_FINE = {"found": 0.985, "noisy": 0.97, "buried": 0.92} | _each_clean_group(1)
_FINE_DEEP = {"bed": 0.92, "drowned": 0.8, "far": 0.97, "short": 0.96}
_WHOLE = {"covered": 0.91, "placed": 0.95}
AT_LEAST = {
    ("fine", "standard", "fast"): {"found": 0.85} | _each_clean_group(0.97),
    ("fine", "standard", "normal"): _FINE | _WHOLE,
    ("fine", "standard", "thorough"): _FINE | {"found": 0.99},
    ("fine", "deep", "normal"): _FINE_DEEP,
    ("fine", "deep", "thorough"): _FINE_DEEP,
    ("philips", "standard", "fast"): {"found": 0.85} | _each_clean_group(0.97),
    ("philips", "standard", "normal"): {"found": 0.93, "noisy": 0.8, "buried": 0.65}
    | _WHOLE
    | _each_clean_group(0.99),
    ("philips", "standard", "thorough"): {"found": 0.955, "noisy": 0.88, "buried": 0.75}
    | _each_clean_group(0.99),
}
AT_MOST = {
    ("fine", "standard", "normal"): {
        "split": 5,
        "median_edge_error_s": 0.35,
        "median_scale_error": 0.005,
    },
    ("philips", "standard", "normal"): {
        "split": 5,
        "median_edge_error_s": 0.3,
        "median_scale_error": 0.002,
    },
}


def missed(method: str, name: str, results: dict[str, dict], groups: set[str]) -> list[str]:
    """Return a line for each target that the efforts' results on the set `name` miss."""
    lines = []
    for effort, figures in results.items():
        least = dict(AT_LEAST.get((method, name, effort), {}))
        if effort == "thorough" and "normal" in results:
            least |= {g: max(least.get(g, 0), results["normal"][g]) for g in sorted(groups)}
        most = NEVER | AT_MOST.get((method, name, effort), {})
        lines += [
            f"{name}, {effort}: {figure} is {_text(figures[figure])}, against {target:.4g}"
            for sign, targets in ((1, least), (-1, most))
            for figure, target in targets.items()
            if figures[figure] is None or sign * figures[figure] < sign * target
        ]
    return lines


def _text(value: float | None) -> str:
    return "not measured" if value is None else f"{value:.4g}"
