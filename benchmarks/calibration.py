"""Error and interval coverage of the calibration: on made-up labs, and on the 14 ISS cases.

python -m benchmarks.calibration
"""

from statistics import mean, median

from rig.physics.calibration import Calibration, Point
from rig.physics.models import predict_chf
from tests.physics.operating_points import iss_points
from tests.prediction import made_up_labs as labs


def leave_one_out() -> dict[str, float]:
    points = [Point(*each) for each in iss_points().values()]
    plain, errors, inside, widths = [], [], [], []
    for left_out in points:
        calibration = Calibration()
        for point in points:
            if point is not left_out:
                calibration.add(point)
        prediction = predict_chf(left_out.conditions)
        found = calibration.correct(left_out.conditions, prediction)
        plain.append(100 * abs(prediction.chf / left_out.chf - 1))
        errors.append(100 * abs(found.chf / left_out.chf - 1))
        inside.append(found.low <= left_out.chf <= found.high)
        widths.append(50 * (found.high - found.low) / found.chf)
    slow = [point.conditions.mass_velocity < 300 for point in points]
    return {
        "plain MAE %": mean(plain),
        "calibrated MAE %": mean(errors),
        "  at 200 kg/m2s": mean(e for e, low in zip(errors, slow, strict=True) if low),
        "  from 800 kg/m2s up": mean(e for e, low in zip(errors, slow, strict=True) if not low),
        "median error %": median(errors),
        "inside the 90 % interval": sum(inside),
        "mean half-width %": mean(widths),
    }


if __name__ == "__main__":
    for name, (error, coverage) in {
        "pool, 5 runs a surface": labs.surface_labs(labs.pool_point, "zuber", 60),
        "channel, 5 runs a surface": labs.surface_labs(labs.channel_point, "ilm", 60),
        **{f"water tube, {runs} runs": labs.tube_labs(60, runs) for runs in (3, 10, 20)},
    }.items():
        print(f"{name:26} MAE {error:.1%}, inside the interval {coverage:.1%}")
    for name, value in leave_one_out().items():
        print(f"{name:26} {value:.3g}")
