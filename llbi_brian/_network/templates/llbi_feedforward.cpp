{# feedforward = [A^T f, -A^T f], whenever a step brings a new f. #}
{% extends 'llbi_products.cpp' %}

{% block maincode %}
    if ({{t_in_timesteps}} % {{substeps}} || std::equal({{f}}, {{f}} + _m, {{previous}})) return;
    std::copy_n({{f}}, _m, {{previous}});
    {% if layout.product == 'kronecker' %}
    _analyse({{left_atoms}}, {{right}}, {{f}}, {{feedforward}});
    {% else %}
    _analyse({{atoms}}, {{f}}, {{feedforward}});
    {% endif %}
    for (int _j = 0; _j < _n; _j++) {{feedforward}}[_n + _j] = -{{feedforward}}[_j];
{% endblock %}
