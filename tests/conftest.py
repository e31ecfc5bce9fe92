import os

os.environ["QT_QPA_PLATFORM"] = "offscreen"
# The tests run side by side, where pools of threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
