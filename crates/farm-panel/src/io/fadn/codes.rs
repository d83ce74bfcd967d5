//! FADN's codes of crops, under three generations of names.
//!
//! The codes, and which of them go together, are as in the dictionary of FADN2Footprint (S. Huet).

/// Each common name, its number in the farm return since 2014, and any heading that it had before.
const CODES: &str = "\
    CAPL 40111, CARALNDSED 11000, CARAOTH 11100 148, CBERRY 40120, CBRL 10140 123, CCEROTH 10190, \
    CCFL 10731, CCITROTH 40290 357, CCITRSML 40220 355, CCOTN 10603 347, CCRNSWT 10734 375, \
    CCRPINDOTH 10690, CCRPOILOTH 10608 334, CCRPPERMOTH 40600 158, CCRPPROTOTH 10290 330, \
    CCRT 10737, CFIBOTH 10611, CFLAX 10609 373, CFLNDNOSUB 11210 315, CFLNDSUB 11220 316, \
    CFLW 10850 344, CFLWB 10830 342, CFLWCUT 10840 343, CFLWOUT 10810 140, CFLWUG 10820 141, \
    CFODMZ 10921 326, CFODOTH 10923, CFODRTBR 10500 144, CFRUTTMP 40114, CFRUTTRPL 40115 353, \
    CGRLC 10736, CGRPTAB 40430 285, CGRPWINOTH 40460 293, CGRPWINPDO 40451 286, \
    CGRPWINPGI 40452 292, CGRSNOUSESUB 30300 314, CGRSTMP 10910 147, CGRSXRG 30100 150, \
    CHEMP 10610 374, CHOP 10602 133, CKGAR 20000, CLEG 10922, CLINSED 10607 364, CLMON 40230 356, \
    CLNDOTH 50900, CLNDREADSOW 11300 149, CLNTL 10220 361, CLTUCE 10732, CMEDIC 10612 345, \
    CMELON 10739, CMUSH 60000 139, CMZ 10160 126, CNURS 40500 157, CNUT 40130 351, \
    COAT 10150 124, COLV 40310 281, COLVFR 40320 282, COLVOIL 40330 283, CONION 10735, \
    CORANG 40210 354, COTH 90900, COWCHRST 40610, COWSHROT 50210, CPEA 10210 360, CPEACH 40113, \
    CPEAR 40112, CPERMUG 40700 156, CPOT 10300 130, CPOTD 10300D, CPOTOTH 10390 363, \
    CPOTST 10310 362, CRAISIN 40440 291, CRAPE 10604 331, CRENTOUTLND 90100, CRG 30200 151, \
    CRICE 10170 127, CRYE 10130 122, CSNFL 10605 332, CSOYA 10606 333, CSTRBER 10738, \
    CSUGBT 10400 131, CSUGCN 10613 346, CTOBAC 10601 134, CTOMAT 10733 337, CUNUSEDLND 50100, \
    CVEGMG 10712 137, CVEGOF 10711 136, CVEGOTH 10790, CVEGUG 10720 138, CWDED 50200 173, \
    CWHTC 10110 120, CWHTD 10120 121, CWINEOTH 40420 295, CWINEPDO 40411 289, CWINEPGI 40412 294";

/// Codes with an area that is not farmed: woods, unused and other land, land let to others, kitchen
/// gardens and mushroom beds. The last three repeat a part of another code.
pub(super) const NOT_FARMED: [&str; 11] = [
    "CWDED",
    "CUNUSEDLND",
    "CLNDOTH",
    "COTH",
    "CRENTOUTLND",
    "CLNDREADSOW",
    "CKGAR",
    "CMUSH",
    "COWSHROT",
    "COWCHRST",
    "CPOTD",
];
/// Farmed land that bears no crop.
pub(super) const FALLOW: [&str; 3] = ["CFLNDNOSUB", "CFLNDSUB", "CGRSNOUSESUB"];

/// Two ways to report the same land.
pub(super) struct Overlap {
    pub wholes: &'static [&'static str],
    pub parts: &'static [&'static str],
}

pub(super) const POTATOES: Overlap = Overlap { wholes: &["CPOT"], parts: &["CPOTST", "CPOTOTH"] };
pub(super) const OVERLAPS: [Overlap; 7] = [
    POTATOES,
    Overlap { wholes: &["CPOT"], parts: &["CPOTD"] },
    Overlap { wholes: &["CPOTD"], parts: POTATOES.parts },
    Overlap {
        wholes: &["CVEGOF", "CVEGMG", "CVEGUG"],
        parts: &[
            "CCFL", "CLTUCE", "CTOMAT", "CCRNSWT", "CONION", "CGRLC", "CCRT", "CSTRBER", "CMELON",
            "CVEGOTH",
        ],
    },
    Overlap { wholes: &["CFLWOUT", "CFLWUG"], parts: &["CFLWB", "CFLWCUT", "CFLW"] },
    Overlap { wholes: &["CCRPPERMOTH"], parts: &["COWCHRST"] },
    Overlap { wholes: &["CWDED"], parts: &["COWSHROT"] },
];

/// One figure of a crop, as each generation names it. `*` stands for the crop.
pub(super) struct Item {
    common: &'static str,
    since_2014: &'static str,
    before: Option<&'static str>,
    /// A change in stocks can make output negative.
    pub signed: bool,
}

pub(super) const TOTAL_AREA: Item =
    Item { common: "*_TA", since_2014: "I_A_*_TA", before: Some("K*TA"), signed: false };
pub(super) const AREA: Item =
    Item { common: "*_A", since_2014: "I_A_*_AA", before: Some("K*AA"), signed: false };
pub(super) const PRODUCTION: Item =
    Item { common: "*_PRQ", since_2014: "I_PR_*_Q", before: Some("K*QQ"), signed: false };
pub(super) const SOLD: Item =
    Item { common: "*_SQ", since_2014: "I_SA_*_Q", before: None, signed: true };
pub(super) const SALES: Item =
    Item { common: "*_SV", since_2014: "I_SA_*_V", before: Some("K*SA"), signed: true };
pub(super) const OUTPUT: Item =
    Item { common: "*_TO", since_2014: "I_TO_*_V", before: Some("K*TP"), signed: true };

fn entries() -> impl Iterator<Item = std::str::Split<'static, char>> {
    CODES.split(", ").map(|entry| entry.split(' '))
}

/// Every common name that is known.
pub(super) fn known() -> impl Iterator<Item = &'static str> {
    entries().filter_map(|mut entry| entry.next())
}

/// The code whose area a column holds under a common name, known or not. A code that starts with
/// `CTOT` repeats its parts.
pub(super) fn of_header(header: &str) -> Option<String> {
    let header = header.to_ascii_uppercase();
    let code = header.strip_suffix("_TA").or(header.strip_suffix("_A"))?;
    (code.starts_with('C') && !code.starts_with("CTOT") && !code.contains('_'))
        .then(|| code.to_owned())
}

impl Item {
    /// Its columns for the crop of this common name.
    pub fn names(&self, code: &str) -> Vec<String> {
        let entry = entries().find(|entry| entry.clone().next().is_some_and(|first| first == code));
        let mut codes: Vec<&str> = entry.map_or(Vec::new(), Iterator::collect);
        codes.extend(codes.is_empty().then_some(code));
        let patterns = [self.common, self.since_2014].into_iter().chain(self.before);
        patterns.zip(codes).map(|(pattern, code)| pattern.replace('*', code)).collect()
    }
}
