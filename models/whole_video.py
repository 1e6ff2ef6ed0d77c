"""The paper's comparison on foreman at its own size: LLBI against the best SLCA that is as sparse.

whole_video.py FILE [FRAMES]. Each frame is judged at the last of its 33 steps.
"""

import sys

import numpy as np

import llbi_brian as lb

HOLD, RATES = 33, [0.1, 0.2, 0.3, 0.4, 0.49]  # from 0.5 on, SLCA is unstable here
video = lb.load_video(sys.argv[1], size=None, frames=int(sys.argv[2]) if sys.argv[2:] else 100)
A = lb.convolutional_dictionary(lb.cosine_filters(8), video.shape[1:], 4, "circular")


def measured(model):
    """Means over the frames: active coefficients, E_f, PSNR, and those that turn on or off."""
    stream, before, rows = model.stream(), None, []
    for frame in video:
        u = stream.push(frame, HOLD).u[-1]
        error = np.square(frame.ravel() - A @ u)
        changed = np.nan if before is None else np.count_nonzero((u != 0) != before)
        rows.append(
            [
                np.count_nonzero(u),
                error.sum() / np.square(frame).sum(),
                -10 * np.log10(error.mean()),
                changed,
            ]
        )
        before = u != 0
    return np.nanmean(rows, axis=0)


llbi = lb.LLBI(A, alpha=np.exp(-1 / 600), eta=0.13, gamma=2)
found = {llbi: measured(llbi)}
active = found[llbi][0]
best = lb.calibrate(lb.SLCA(A), video[:4], active, best_of={"rate": RATES}, hold=HOLD)
slca = lb.calibrate(best, video, active, hold=HOLD)
found[slca] = measured(slca)
for model, (count, error, psnr, changed) in found.items():
    print(model)
    print(f"  {count:,.0f} active, E_f {error:.4f}, {psnr:.1f} dB, {changed:,.0f} changed a frame")
