"""A small version of the study of levels and power. Bounds are three Monte Carlo errors out."""

from tests.studies import levels


def rate(pvalues, *arguments, replicates):
    return levels.rejections(pvalues, *arguments, replicates=replicates)[0]


def test_the_k_sample_test_under_unlike_entry():
    null = levels.COMPARISONS["null: 2 groups of 200, unlike entry and censoring"]
    assert (rate(levels.group_pvalues, null, replicates=150) < 10.4).all()
    real = levels.COMPARISONS["hazard ratio 1.5: 2 biobanks of 2,500"]
    assert (rate(levels.group_pvalues, real, replicates=20) >= 70).all()


def test_contrasts_cover():
    assert levels.contrast_coverage(40).set_index("contrast").mean(axis=None) > 85


def test_the_prevalence_test():
    assert rate(levels.prevalence_pvalue, "1221", 2500, 0, replicates=100) < 11.6
    assert rate(levels.prevalence_pvalue, "1011", 5000, 0.5, replicates=20) >= 90
