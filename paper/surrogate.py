"""`make surrogate`: how far the surrogate moves a posterior, by reweighting its chain with CAMB."""

import tempfile
import time

import numpy as np
from cobaya import get_model, run

from .__main__ import abacus_folder
from .fits import run_file

POINTS = 50
NAMES = ("H0", "omch2", "logA")


def main() -> None:
    path = str(abacus_folder())
    info = run_file("abacus_z11_surrogate", path=path)
    with tempfile.TemporaryDirectory() as cache:
        info["theory"]["velocisaurus_cobaya.Surrogate"] = {"cache": cache}
        start = time.process_time()
        chain = run(info, output=False)[1].samples(skip_samples=0.3)
    print(f"From a cold cache the chain took {time.process_time() - start:.0f} s of one core.")

    exact = run_file("abacus_z11_camb", path=path)
    model = get_model({key: exact[key] for key in ("theory", "likelihood", "params", "debug")})
    total = chain["weight"].to_numpy().cumsum()
    rows = chain.data.iloc[np.searchsorted(total, (np.arange(POINTS) + 0.5) / POINTS * total[-1])]
    change = rows["minuslogpost"] + [model.logpost(x) for x in rows[model.prior.params].to_numpy()]
    print(f"CAMB changes ln L by {change.std():.3f} rms, over {POINTS} points of the chain.")
    means, errors = chain.mean(), np.sqrt(chain.cov().diagonal())
    for name in NAMES:
        i = model.prior.params.index(name)
        shift = np.average(rows[name], weights=np.exp(change)) - rows[name].mean()
        print(
            f"{name} = {means[i]:.4f} ± {errors[i]:.4f}; {shift / errors[i]:+.3f} errors with CAMB"
        )


if __name__ == "__main__":
    main()
