var y c;
varexo e;
parameters rho size;
rho = 0.6; size = @{2 - demean};  // Dynare demeans only if the model has no mean.
model;
log(y/size) = rho*log(y(-1)/size) + e;
c = y^0.5*y(+1)^0.1;
end;
steady_state_model;
y = size;
c = y^0.6;
end;
varobs y c;
shocks; var e; stderr 0.2; var c; stderr 0.1; end;
estimated_params;
rho, beta_pdf, 0.5, 0.2;
@#if !demean
size, gamma_pdf, 3, 1;
@#endif
stderr e, inv_gamma_pdf, 0.1, 0.1;
end;
estimated_params_init(use_calibration);
@#if !demean
size, 2.5;
@#endif
end;
estimation(datafile='observed.m', loglinear, first_obs=3, prefilter=@{demean}, mode_compute=0, mh_replic=0, plot_priors=0);
