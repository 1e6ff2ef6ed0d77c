{# Gathers the neurons' output in `pending`, and delivers (self_weight - A^T A) pending. #}
{% extends 'llbi_products.cpp' %}

{% block maincode %}
    const int _off = {{layout.cells.atoms}};
    {% if batched %}
    const int _remaining = {{substeps}} - 1 - {{t_in_timesteps}} % {{substeps}};
    {% endif %}
    double _amount = {{quantum}};
    {% if layout.neuron.graded %}
    for (int _j = 0; _j < _off; _j++)
        {{pending}}[_j] += _amount * ({{output}}[_j] - {{output}}[_off + _j]);
    {% else %}
    const int _count = {{output}}[{{layout.cells.count}}];
    {% if batched and layout.lingers %}
    // What is left of each spike when the step ends.
    if (_count) _amount *= std::pow(1 - {{lateral_leak}} * {{dt}}, _remaining);
    {% endif %}
    for (int _k = 0; _k < _count; _k++)
    {
        const int _fired = {{output}}[_k] / {{layout.cells.size}};
        {{pending}}[_fired < _off ? _fired : _fired - _off] += _fired < _off ? _amount : -_amount;
    }
    {% if not batched %}
    if (!_count) return;
    {% endif %}
    {% endif %}
    {% if batched %}
    if (_remaining) return;
    {% endif %}

    alignas(64) static double _overlaps[_off];
    _overlap({% for name in layout.dense.arrays %}{{get_array_name(variables[name])}}, {% endfor %}
             {{pending}}, _overlaps);
    for (int _j = 0; _j < _off; _j++)
    {
        const double _delivered = {{self_weight}} * {{pending}}[_j] - _overlaps[_j];
        {{target}}[_j] += _delivered;
        {{target}}[_off + _j] -= _delivered;
        {{pending}}[_j] = 0;
    }
{% endblock %}
