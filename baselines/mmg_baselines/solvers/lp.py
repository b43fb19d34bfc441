"""The master LPs of column generation, which talk to HiGHS directly and keep its basis between rounds."""

import highspy

from mmg_env.errors import SolverError


def new_lp() -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_strategy", 4)  # primal: new columns leave the last basis feasible
    return highs


def solved(highs: highspy.Highs) -> highspy.HighsSolution:
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        highs.clearSolver()  # a worn basis is the usual cause
        highs.run()
    status = highs.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS ended the master LP with: {highs.modelStatusToString(status)}.")
    return highs.getSolution()
