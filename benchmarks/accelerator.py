"""Train steps, ten folds and labelling beside PyTorch, on whatever JAX runs on.

    python -m benchmarks.accelerator

It needs PyTorch and no data. A CPU does less of each kind of work.
"""

from benchmarks import harness, predict, ten_folds, train_step

RACES = {**train_step.RACES, **ten_folds.RACES, **predict.RACES}
# The most telling come first, in case time runs out.
_USUAL = (
    "unet",
    "attend_52",
    "ten_folds",
    "label_unet",
    "label_attend_52",
    "continuous_attention",
    "convlstm_self_attention",
    "dharer",
    "lstm_layer",
)

if __name__ == "__main__":
    harness.main(RACES, __doc__, _USUAL)
