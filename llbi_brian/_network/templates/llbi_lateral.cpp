{# Gathers the neurons' output in `pending`, and delivers (self_weight - A^T A) pending. #}
{% extends 'llbi_products.cpp' %}

{% block maincode %}
    {% if batched %}
    const int _remaining = {{substeps}} - 1 - {{t_in_timesteps}} % {{substeps}};
    {% endif %}
    double _amount = {{quantum}};
    {% if layout.neuron.graded %}
    for (int _j = 0; _j < _n; _j++)
        {{pending}}[_j] += _amount * ({{output}}[_j] - {{output}}[_n + _j]);
    {% else %}
    const int _count = {{output}}[2 * _n];
    {% if batched and layout.neuron.lingers %}
    // What is left of each spike when the step ends.
    if (_count) _amount *= std::pow(1 - {{lateral_leak}} * {{dt}}, _remaining);
    {% endif %}
    for (int _k = 0; _k < _count; _k++)
    {
        const int _fired = {{output}}[_k];
        {{pending}}[_fired < _n ? _fired : _fired - _n] += _fired < _n ? _amount : -_amount;
    }
    {% if not batched %}
    if (!_count) return;
    {% endif %}
    {% endif %}
    {% if batched %}
    if (_remaining) return;
    {% endif %}

    alignas(64) static double _overlap[_n];
    {% if layout.product == 'gram' %}
    _combine<_n, _n>({{pending}}, {{gram}}, _overlap);
    {% elif layout.product == 'factored' %}
    alignas(64) static double _signal[_m];
    _combine<_n, _m>({{pending}}, {{atoms}}, _signal);
    _analyse({{atoms}}, _signal, _overlap);
    {% else %}
    alignas(64) static double _half[_n1 * _m2], _signal[_m];
    for (int _row = 0; _row < _n1; _row++)
        _combine<_n2, _m2>({{pending}} + _row * _n2, {{right_atoms}}, _half + _row * _m2);
    _multiply<_m1, _n1, _m2>({{left}}, _half, _signal);
    _analyse({{left_atoms}}, {{right}}, _signal, _overlap);
    {% endif %}
    for (int _j = 0; _j < _n; _j++)
    {
        const double _delivered = {{self_weight}} * {{pending}}[_j] - _overlap[_j];
        {{target}}[_j] += _delivered;
        {{target}}[_n + _j] -= _delivered;
        {{pending}}[_j] = 0;
    }
{% endblock %}
