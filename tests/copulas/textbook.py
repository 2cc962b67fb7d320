"""The copulas as textbooks print them, in 60-digit decimals so that differences are exact."""

from decimal import Decimal, localcontext

from bcif.copulas import Archimedean

FORMULAS = {
    "independence": lambda u, v, t: u * v,
    "clayton": lambda u, v, t: max(u ** (1 - t) + v ** (1 - t) - 1, Decimal(0)) ** (1 / (1 - t)),
    "frank": lambda u, v, t: (
        -(1 + ((-t * u).exp() - 1) * ((-t * v).exp() - 1) / ((-t).exp() - 1)).ln() / t
    ),
    "gumbel": lambda u, v, t: (-((abs(u.ln()) ** t + abs(v.ln()) ** t) ** (1 / t))).exp(),
    "joe": lambda u, v, t: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
}


def log_derivative(name, theta, a, b, in_a, in_b, digits=60):
    """log |C(exp(-a), exp(-b))|, by forward differences in a and b where asked."""
    with localcontext(prec=digits):
        a, b, theta = (Decimal(float(x)) for x in (a, b, theta))
        step, total = Decimal("1e-15"), Decimal(0)
        for i in range(int(in_a) + 1):
            for j in range(int(in_b) + 1):
                u, v = (-a - i * step).exp(), (-b - j * step).exp()
                total += (-1) ** (i + j) * FORMULAS[name](u, v, theta)
        return float((total / step ** (int(in_a) + int(in_b))).ln())


class Nelsen12(Archimedean):
    """Family 4.2.12 of Nelsen (2006), written as a user would."""

    name = "nelsen12"
    tau_range = (0.34, 0.9)

    def theta(self, tau, xp=None):
        return 2 / (3 * (1 - tau))

    def generator(self, u, theta, xp=None):
        return (1 / u - 1) ** theta

    def inverse(self, s, theta, xp=None):
        return 1 / (1 + s ** (1 / theta))

    def derivatives(self, u, theta, xp=None):
        odds = 1 / u - 1
        first = -theta * odds ** (theta - 1) / u**2
        return first, -first * ((theta - 1) / odds + 2 * u) / u**2


FORMULAS["nelsen12"] = lambda u, v, t: 1 / (1 + ((1 / u - 1) ** t + (1 / v - 1) ** t) ** (1 / t))
