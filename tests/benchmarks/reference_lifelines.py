"""Print lifelines' CPU seconds for Aalen-Johansen with errors, and its incidence at 70."""

import sys
import time

import pandas as pd

if __name__ == "__main__":
    from lifelines import AalenJohansenFitter

    rows = pd.read_csv(sys.argv[1])
    began = time.process_time()
    fit = AalenJohansenFitter().fit(rows["time"], rows["cause"], 1, entry=rows["entry"])
    print(time.process_time() - began, fit.cumulative_density_.loc[:70].iloc[-1, 0])
