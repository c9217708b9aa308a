# Bash completion for vouchd. For other shells, run `vouchd --install-completion`.
eval "$(_VOUCHD_COMPLETE=source_bash vouchd)"
