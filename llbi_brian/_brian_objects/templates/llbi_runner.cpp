{# USES_VARIABLES { N } #}
{# ALLOWS_SCALAR_WRITE #}
{# Brian2's own state update, skipped unless its moment has come. #}
{% extends 'stateupdate.cpp' %}

{% block maincode %}
    {% if moment == 'once' %}
    if ({{started}}) return;
    {% elif moment != 'always' %}
    if (({{t_in_timesteps}} + {{ 1 if moment == 'last' else 0 }}) % {{substeps}}) return;
    {% endif %}
    {{ super() }}
{% endblock %}
