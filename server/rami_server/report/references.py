"""The publications that a methods paragraph may cite, by how the text names them."""

REFERENCES = {
    "Felsenstein 1981": "Felsenstein J. 1981. Evolutionary trees from DNA sequences: a maximum likelihood approach. "
    "J Mol Evol 17:368-376. doi:10.1007/BF01734359",
    "Felsenstein 1985": "Felsenstein J. 1985. Confidence limits on phylogenies: an approach using the bootstrap. "
    "Evolution 39:783-791. doi:10.1111/j.1558-5646.1985.tb00420.x",
    "Guindon et al. 2010": "Guindon S, Dufayard J-F, Lefort V, Anisimova M, Hordijk W, Gascuel O. 2010. New algorithms "
    "and methods to estimate maximum-likelihood phylogenies: assessing the performance of PhyML 3.0. "
    "Syst Biol 59:307-321. doi:10.1093/sysbio/syq010",
    "Haag et al. 2022": "Haag J, Höhler D, Bettisworth B, Stamatakis A. 2022. From easy to hopeless: predicting the "
    "difficulty of phylogenetic analyses. Mol Biol Evol 39:msac254. doi:10.1093/molbev/msac254",
    "Jones et al. 1992": "Jones DT, Taylor WR, Thornton JM. 1992. The rapid generation of mutation data matrices from "
    "protein sequences. Comput Appl Biosci 8:275-282.",
    "Le and Gascuel 2008": "Le SQ, Gascuel O. 2008. An improved general amino acid replacement matrix. "
    "Mol Biol Evol 25:1307-1320.",
    "Lemoine et al. 2018": "Lemoine F, Domelevo Entfellner J-B, Wilkinson E, Correia D, Dávila Felipe M, "
    "De Oliveira T, Gascuel O. 2018. Renewing Felsenstein's phylogenetic bootstrap in the era of big data. "
    "Nature 556:452-456. doi:10.1038/s41586-018-0043-0",
    "Minh et al. 2013": "Minh BQ, Nguyen MAT, von Haeseler A. 2013. Ultrafast approximation for phylogenetic "
    "bootstrap. Mol Biol Evol 30:1188-1195. doi:10.1093/molbev/mst024",
    "Minh et al. 2021": "Minh BQ, Dang CC, Vinh LS, Lanfear R. 2021. QMaker: fast and accurate method to estimate "
    "empirical models of protein evolution. Syst Biol 70:1046-1060. doi:10.1093/sysbio/syab010",
    "Pattengale et al. 2010": "Pattengale ND, Alipour M, Bininda-Emonds ORP, Moret BME, Stamatakis A. 2010. How many "
    "bootstrap replicates are necessary? J Comput Biol 17:337-354. doi:10.1089/cmb.2009.0179",
    "Shimodaira 2002": "Shimodaira H. 2002. An approximately unbiased test of phylogenetic tree selection. "
    "Syst Biol 51:492-508. doi:10.1080/10635150290069913",
    "Togkousidis et al. 2023": "Togkousidis A, Kozlov OM, Haag J, Höhler D, Stamatakis A. 2023. Adaptive RAxML-NG: "
    "accelerating phylogenetic inference under maximum likelihood using dataset difficulty. "
    "Mol Biol Evol 40:msad227. doi:10.1093/molbev/msad227",
    "Togkousidis, Stamatakis and Gascuel": "Togkousidis A, Stamatakis A, Gascuel O. Much ado about nothing: "
    "accelerating maximum likelihood phylogenetic inference via early stopping to evade (over-)optimization.",
    "Whelan and Goldman 2001": "Whelan S, Goldman N. 2001. A general empirical model of protein evolution derived from "
    "multiple protein families using a maximum-likelihood approach. Mol Biol Evol 18:691-699.",
}
