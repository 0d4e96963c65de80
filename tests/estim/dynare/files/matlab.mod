% MATLAB code decides the calibration, and initval is only a guess.
close all
var y c k z;
varexo e;
varexo_det tax;
parameters alpha beta delta rho sigma before;
share = 1/3; alpha = 0.9;
alpha = share;
table = [0.99 -1; 0.025, 2]';
beta = table(1, 1);
delta = table(3);
rho = 0.5;
before = rho;
for j = 1:3
    set_param_value('rho', get_param_by_name('rho') + j/20);
end
if rho > 0.6   % MATLAB's own rho has moved too.
    sigma = 7;
elseif share < 1 && ~(beta > 1)
    sigma = 2;
else
    sigma = 9;
end
verbatim;
weights = inv([2 0; 1 4]) * [1; 2^-1^2];
end;
M_.params(6) = before + weights(2);
fprintf('100%% done // %g\n', sigma); disp(['a' 'b']);
model;
c^-sigma = beta*c(+1)^-sigma*((1-tax)*alpha*y(+1)/k + 1 - delta);
y = exp(z)*k(-1)^alpha;
k = y - c + (1-delta)*k(-1);
z = rho*z(-1) + before*e;
end;
initval;
tax = 0.1;
k = 20; y = k^alpha; c = y/2;
end;
shocks; var e = 4; end;
shocks(overwrite); var e; stderr -0.01; end;
steady;
stoch_simul(order=1);
rho = 0;
