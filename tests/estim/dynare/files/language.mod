// Much of the language at once. Its economics is nonsense.
@#define regions = ["n", "s"]
@#ifndef far
@#define far = 3
@#endif
var c $C$ (long_name='consumption'), k lambda m p in old fore avg
@#for r in regions
    y_@{r}
@#endfor
;
varexo e idle u news g;
parameters beta alpha def rho A np;
predetermined_variables k;

beta = 0.96; alpha = 0.3;
def = 0.1;  // depreciation
rho = 2^-1^2 + -0.5^2;
np = rho / 2;

model;
# gross = alpha*A*exp(m(+1))*k(+1)^(alpha-1) + 1 - def;
[name='Euler', source='none']
lambda = beta*lambda(+1)*gross;
lambda = 1/c;
c + k(+1) + g = A*exp(m)*k^alpha + (1-def)*k;
m = rho*m(-1) + e + news(-@{far}) + 0.5*u(+1) + 0.1*idle;
p = p(-1)*(c/STEADY_STATE(c))^np;
in = 0.5*in(+2) + normcdf(m, 0.1, 2) + abs(u) + max(m, -1) + erf(-m^2 + u) + atan(m) - sqrt(exp(m(-2)));
old = EXPECTATION(-2)(c(+1)*exp(m));
fore = c(+@{far}) + EXPECTATION(-1)(e + e(-1));
@#include "regions.inc"
end;

initval;
g = 0.05;
end;

steady_state_model;
k = 3;
A = (1/beta - 1 + def)/alpha*k^(1-alpha);
c = A*k^alpha - def*k - g;
lambda = 1/c;
m = 0;
p = 100;
in = 2*(normcdf(0, 0.1, 2) - 1);
old = c;
fore = c;
@#for r in regions
y_@{r} = 0;
@#endfor
avg = 0;
end;

shocks;
corr u, e = 0.4;
corr idle, u = 0.5;
var e; stderr 0.01;
var u = 0.02^2;
var news = 0.0009;
var news, e = -0.0001;
var g; stderr np/10;
end;

stoch_simul(order=1, irf=20);
plot(oo_.irfs.c_e);
