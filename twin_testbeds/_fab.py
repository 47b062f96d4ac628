"""`FAB`, a test plant: a wafer fab in the shape of Tan, Seok and Cai (2023), section 5.1.

From the paper: 11 stations, three order types of 22, 14 and 14 steps in the mix 3:1:1, and a
bottleneck S4 with two machines that the third type does not use. The paper's text gives no routes
or times, so those are our own choice.
"""

from twin_testbeds._plant import Plant, Station

#: The numbers of the stations that each order type visits, in turn.
_ROUTES = {
    "P1": (1, 4, 3, 1, 2, 4, 5, 7, 1, 4, 5, 6, 7, 4, 5, 6, 4, 8, 6, 4, 9, 10),
    "P2": (1, 4, 3, 1, 2, 4, 5, 7, 1, 4, 5, 4, 9, 10),
    "P3": (1, 11, 3, 1, 2, 11, 5, 7, 1, 11, 5, 11, 9, 10),
}

#: Times are in minutes. A station has its mean, then its standard deviation over that mean.
FAB = Plant(
    stations=(
        Station("S1", 80, 7 / 80, batch=(2, 4)),
        Station("S2", 220, 16 / 220, batch=(2, 4)),
        Station("S3", 45, 4 / 45),
        Station("S4", 40, 4 / 40, machines=2),
        Station("S5", 25, 2 / 25),
        Station("S6", 22, 2.4 / 22),
        Station("S7", 20, 2 / 20),
        Station("S8", 100, 12 / 100),
        Station("S9", 50, 4 / 50),
        Station("S10", 50, 5 / 50),
        Station("S11", 70, 2.5 / 70),
    ),
    routes={name: [f"S{number}" for number in route] for name, route in _ROUTES.items()},
    mix={"P1": 3, "P2": 1, "P3": 1},
    gap=105,
    gap_cv=0.3,
)
