"""Dynare's commands, by what each means for the model's numbers. The lists follow its manual."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _because(reason: str, words: str) -> dict[str, str]:
    return dict.fromkeys(words.split(), reason)


DECLARATIONS = _words("var varexo varexo_det parameters")
#: These hold for the whole file, wherever they stand.
GLOBAL = DECLARATIONS | _words("predetermined_variables model steady_state_model varobs")
#: The model is taken as it stands at the first of these or, failing that, of the next.
STOCHASTIC = _words("stoch_simul estimation")
OTHER_USES = _words(
    "simul perfect_foresight_solver perfect_foresight_with_expectation_errors_solver "
    "extended_path method_of_moments calib_smoother osr"
)
#: They work out the steady state, and so run a steady_state_model.
SOLVING = _words("steady check resid model_diagnostics")
#: They leave the estimated parameters at values of their own.
EXPLORING = _words("identification dynare_sensitivity sensitivity prior_function")
PRIORS = _words(
    "estimated_params estimated_params_init estimated_params_bounds estimated_params_remove"
)

#: Refused wherever they stand.
REFUSED = {
    **_because(
        "estim does not derive optimal policy. Write its first-order conditions as equations",
        "ramsey_model ramsey_policy ramsey_constraints discretionary_policy",
    ),
    **_because(
        "OccBin's regimes have no counterpart. For a bound under perfect foresight, see "
        "m.constraint and estim transition",
        "occbin_constraints occbin_setup occbin_solver occbin_graph occbin_write_regimes",
    ),
    **_because(
        "estim takes no trends out. Write the model in detrended variables",
        "trend_var log_trend_var",
    ),
    **_because(
        "it rewrites the model. Make that change in the declarations and equations themselves",
        "change_type model_replace model_remove var_remove",
    ),
    **_because(
        "expectations from an auxiliary model have no counterpart",
        "var_model trend_component_model var_expectation_model pac_model pac_target_info",
    ),
    **_because("it has no counterpart", "heterogeneity_dimension"),
}
#: Refused if they come before the model is taken.
REFUSED_BEFORE = {
    **_because(
        "it takes numbers from a file that Dynare wrote. Assign them in the model file",
        "load_params_and_steady_state initval_file",
    ),
    **_because(
        "it moves parameters while Dynare seeks the steady state. Assign their final values, and "
        "put the steady state in initval",
        "homotopy_setup",
    ),
    **_because(
        "it replaces parameters by the result of a search. Assign the values that it finds",
        "osr method_of_moments",
    ),
    **_because("write the covariances in a shocks block", "sigma_e"),
}
#: They change the likelihood in a way that a run file cannot say.
NOT_ESTIMATED = _words(
    "observation_trends deterministic_trends heteroskedastic_shocks filter_initial_state dsample "
    "data std corr"
)

BLOCKS = PRIORS | _words(
    "model steady_state_model initval endval histval shocks mshocks heteroskedastic_shocks "
    "homotopy_setup observation_trends deterministic_trends filter_initial_state optim_weights "
    "osr_params_bounds ramsey_constraints occbin_constraints matched_moments matched_irfs "
    "matched_irfs_weights shock_groups init2shocks conditional_forecast_paths irf_calibration "
    "moment_calibration svar_identification epilogue generate_irfs model_replace pac_target_info"
)
#: They print, write files, or set up what only another command reads.
IDLE = _words(
    "model_local_variable external_function model_options model_info periods set_time "
    "histval_file planner_objective evaluate_planner_objective osr_params varexobs "
    "unit_root_vars perfect_foresight_setup perfect_foresight_with_expectation_errors_setup "
    "write_latex_original_model write_latex_dynamic_model write_latex_static_model "
    "write_latex_steady_state_model print_bytecode_dynamic_model print_bytecode_static_model "
    "save_params_and_steady_state compilation_setup rplot dynatype dynasave forecast "
    "conditional_forecast plot_conditional_forecast shock_decomposition plot_shock_decomposition "
    "realtime_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition "
    "smoother2histval model_comparison posterior_function bvar_density bvar_forecast bvar_irf "
    "markov_switching svar sbvar ms_estimation ms_simulation ms_compute_mdd "
    "ms_compute_probabilities ms_irf ms_forecast ms_variance_decomposition"
)
COMMANDS = frozenset().union(
    *(GLOBAL, STOCHASTIC, OTHER_USES, SOLVING, EXPLORING, REFUSED, REFUSED_BEFORE, BLOCKS, IDLE),
    NOT_ESTIMATED,
    {"verbatim"},
)
