"""The works that the reports and the manual cite, by author and year."""

import re

SOURCES = {
    "Abrams et al. 2010": "Abrams AM, Kleinman K, Kulldorff M (2010). Gumbel based p-value approximations for spatial "
    "scan statistics. International Journal of Health Geographics 9:61.",
    "Benjamini and Yekutieli 2001": "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in "
    "multiple testing under dependency. Annals of Statistics 29:1165–1188.",
    "Chan 2009": "Chan HP (2009). Detection of spatial clustering with average likelihood ratio test statistics. "
    "Annals of Statistics 37:3985–4010.",
    "Clayton and Kaldor 1987": "Clayton D, Kaldor J (1987). Empirical Bayes estimates of age-standardized relative "
    "risks for use in disease mapping. Biometrics 43:671–681.",
    "Clopper and Pearson 1934": "Clopper CJ, Pearson ES (1934). The use of confidence or fiducial limits illustrated "
    "in the case of the binomial. Biometrika 26:404–413.",
    "Dean 1992": "Dean CB (1992). Testing for overdispersion in Poisson and binomial regression models. Journal of the "
    "American Statistical Association 87:451–457.",
    "Fay and Feuer 1997": "Fay MP, Feuer EJ (1997). Confidence intervals for directly standardized rates: a method "
    "based on the gamma distribution. Statistics in Medicine 16:791–801.",
    "Gail et al. 1981": "Gail MH, Lubin JH, Rubinstein LV (1981). Likelihood calculations for matched case-control "
    "studies and survival studies with tied death times. Biometrika 68:703–707.",
    "Gangnon and Clayton 2001": "Gangnon RE, Clayton MK (2001). A weighted average likelihood ratio test for spatial "
    "clustering of disease. Statistics in Medicine 20:2977–2987.",
    "Gear 2006": "Gear JC (2006). A test for detecting space-time clustering and a comparison with some existing "
    "methods. Dissertation, University of North Carolina at Chapel Hill.",
    "Gómez-Rubio et al. 2019": "Gómez-Rubio V, Moraga P, Molitor J, Rowlingson B (2019). DClusterm: model-based "
    "detection of disease clusters. Journal of Statistical Software 90(14):1–26.",
    "Holm 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6:65–70.",
    "Jacquez 1996": "Jacquez GM (1996). A k nearest neighbour test for space-time interaction. Statistics in Medicine "
    "15:1935–1949.",
    "Jacquez et al. 2007": "Jacquez GM, Meliker J, Kaufmann A (2007). In search of induction and latency periods: "
    "space-time interaction accounting for residential mobility, risk factors and covariates. International Journal of "
    "Health Geographics 6:35.",
    "Jirjies et al. 2016": "Jirjies S, Wallstrom G, Halden RU, Scotch M (2016). pyJacqQ: Python implementation of "
    "Jacquez's Q-statistics for space-time clustering of disease exposure in case-control studies. Journal of "
    "Statistical Software 74(6):1–19.",
    "Knox 1964": "Knox EG (1964). The detection of space-time interactions. Applied Statistics 13:25–30.",
    "Kulldorff 1997": "Kulldorff M (1997). A spatial scan statistic. Communications in Statistics: Theory and Methods "
    "26:1481–1496.",
    "Kulldorff 2001": "Kulldorff M (2001). Prospective time periodic geographical disease surveillance using a scan "
    "statistic. Journal of the Royal Statistical Society A 164:61–72.",
    "Kulldorff et al. 2005": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F (2005). A space-time "
    "permutation scan statistic for disease outbreak detection. PLoS Medicine 2:e59.",
    "Lubin and Gail 1984": "Lubin JH, Gail MH (1984). Biased selection of controls for case-control analyses of cohort "
    "studies. Biometrics 40:63–75.",
    "Mantel 1967": "Mantel N (1967). The detection of disease clustering and a generalized regression approach. Cancer "
    "Research 27:209–220.",
    "Mantel and Haenszel 1959": "Mantel N, Haenszel W (1959). Statistical aspects of the analysis of data from "
    "retrospective studies of disease. Journal of the National Cancer Institute 22:719–748.",
    "Sloan et al. 2012": "Sloan CD, Jacquez GM, Gallagher CM, et al. (2012). Performance of cancer cluster "
    "Q-statistics for case-control residential histories. Spatial and Spatio-temporal Epidemiology 3:297–310.",
    "Westfall and Young 1993": "Westfall PH, Young SS (1993). Resampling-based multiple testing. New York: Wiley.",
}
_CITATION = re.compile(r"((?:[A-Z][\w-]+ and )?[A-Z][\w-]+(?: et al\.)?) \(?((?:19|20)\d\d)(?=[);])")


def citations(text: str) -> list[str]:
    """Both "Holm (1979)" and "(Holm 1979)" cite "Holm 1979"."""
    return sorted({" ".join(found) for found in _CITATION.findall(" ".join(text.split()))})


def references(text: str) -> list[str]:
    return [SOURCES[cited] for cited in citations(text) if cited in SOURCES]
