"""The values that Wang et al. publish. Nothing is computed from them; they only stand beside ours."""

# Table III, from the hour that ends at 13:00. Its power and upper energy are in proportion to the cars.
POWER_PER_CAR_KW = 3
HIGHEST_PER_CAR_KWH = 33
PLUGGED_CARS = (1, 2, 4, 19, 33, 45, 55, 67, 77, 89, 97, 100, 100, 100, 100, 100, 96, 86, 58, 21, 4, 0, 0, 0)
LOWEST_KWH = (3, 7, 13, 63, 109, 149, 182, 221, 254, 294, 320, 330, 330, 330, 330, 365, 371, 465, 475, 169, 31, 0, 0, 0)

# Table IV: capacity in kW, mean cost in CNY, and the standard deviation of the mean exchange in kW.
TABLE_IV = {"uncoordinated": (7512, 15215, 1850), "centralized": (6747, 13242, 1545)}

# Table V, in CNY/kWh for each hour from noon.
UPDATED_PRICE = (0.3733,) * 6 + (1.0580,) + (0.6619,) * 4 + (0.2622,) * 8 + (0.6619,) * 5

# Table VI: mean cost, mean peak, worst-case cost and worst-case peak.
TABLE_VI = {
    "centralized": (13362, 4722, 32956, 6747),
    "dual-price": (13452, 3942, 32956, 6747),
    "tou": (None, None, 32634, 8306),
}

# What `centralized` gains over `uncoordinated`.
PEAK_CUT_PERCENT = 10.18
COST_CUT_PERCENT = 12.97
SPREAD_CUT_PERCENT = 16.49

# `dual-price` against `tou`, in the worst case.
PEAK_CUT_FROM_TOU_PERCENT = 18.77
COST_RISE_FROM_TOU_PERCENT = 0.98

# What `min-transition` saves over MCLF, for 100 cars. Money is in CNY.
CYCLES_SAVED = 67
MONEY_SAVED = 1742
