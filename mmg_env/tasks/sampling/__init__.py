"""From a site's laws and data to tables, and from tables to days.

|        | read from the site file | tabulated for a split | drawn for a day |
|--------|-------------------------|-----------------------|-----------------|
| cars   | `fleets`                | `car_tables`          | `draw_cars`     |
| series | `sources`, `resampling` | `series_tables`       | `draw_series`   |

`draw` is the entry to the last column, `bits` is its randomness, and `dates` gives each date of real data a split.
Run folders store a digest of the tables, so the order, shapes and dtypes of their fields must not change.
"""
