"""The equations of `user_scripts`, in the words of a Dedalus script."""

HEAT = "dt(b) - kappa*div(grad_b) + lift(tau_b[1])"
MOMENTUM = "dt(u) - nu*div(grad_u) + grad(p) + lift(tau_u[1])"

# For each kind: further scalar fields, and the equations besides continuity and the wall rows.
KINDS: dict[str, tuple[str, list[str]]] = {
    "magnetic": (
        "A",
        [
            f"{HEAT} = -u@grad(b)",
            f"{MOMENTUM} - b*ez = -u@grad(u) + 0.1*lap(A)*skew(skew(grad(A)) + ez)",
            "dt(A) - nu*div(grad_A) + lift(tau_A[1]) = -u@grad(A) + u@ex",
        ],
    ),
    "moist": (
        "q",
        [
            f"{HEAT} = -u@grad(b) + 0.2*condensation",
            f"{MOMENTUM} - b*ez = -u@grad(u)",
            "dt(q) - kappa*div(grad_q) + lift(tau_q[1]) = -u@grad(q) - condensation",
        ],
    ),
    "masked": (
        "",
        [
            f"{HEAT} = -u@grad(b) - 5*mask*(b - 0.5)",
            f"{MOMENTUM} - b*ez = -u@grad(u) - 5*mask*u",
        ],
    ),
    "stratified": (
        "",
        [
            f"{HEAT} = -u@grad_b - N2*(u@ez) - Grid(sponge)*b + 0.1*sin(3*t)*heater",
            f"{MOMENTUM} - b*ez = -u@grad_u - Grid(sponge)*u",
        ],
    ),
    "rotational form": (
        "",
        [f"{HEAT} = -div(u*b)", f"{MOMENTUM} - b*ez = div(skew(u))*skew(u)"],
    ),
    "viscous heating": (
        "",
        [
            f"{HEAT} = -u@grad(b) + 0.2*nu*eta*trace(strain@strain)",
            f"{MOMENTUM} - b*ez = -u@grad(u) + 2*nu*div((eta - 1)*strain)",
        ],
    ),
    "rotating, 2.5D": (
        "",
        [f"{HEAT} = -u@grad(b)", f"{MOMENTUM} - b*ez = cross(u, curl(u)) - 0.5*cross(ez, u)"],
    ),
}

# The same convection in several spellings: the right sides for heat and for momentum.
SPELLINGS = {
    "plain": ("-u@grad(b)", "-u@grad(u)"),
    "tau gradient": ("-u@grad_b", "-u@grad_u"),
    "components": ("-(u@ex)*dx(b) - (u@ez)*dz(b)", "-(u@ex)*dx(u) - (u@ez)*dz(u)"),
    "skew and div": ("-u@grad(b)", "div(skew(u))*skew(u)"),
    "flux": ("-div(u*b)", "-div(u*u)"),
    "buoyancy on the right": ("-u@grad(b)", "-u@grad(u) + b*ez"),
}


def spelled(name: str) -> tuple[str, list[str]]:
    heat, momentum = SPELLINGS[name]
    buoyancy = "" if "b*ez" in momentum else "- b*ez"
    return "", [f"{HEAT} = {heat}", f"{MOMENTUM} {buoyancy} = {momentum}"]
