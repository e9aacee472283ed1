"""What a training run keeps in its folder."""

BEST = "best.safetensors"
LAST = "last.safetensors"
CHECKPOINT = "checkpoint.safetensors"
LOG = "progress.csv"
CURVE = "learning_curve.png"
TENSORBOARD = "tensorboard"

FILES = (CHECKPOINT, BEST, LAST, LOG, CURVE)
