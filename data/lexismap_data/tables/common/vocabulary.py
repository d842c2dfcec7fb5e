"""The words that tables use, in the languages of western and northern Europe, Polish, Japanese and Chinese."""

import re
import unicodedata
from functools import lru_cache

# Arabic, Persian, Devanagari, Bengali, Thai and full-width digits.
DIGITS = {zero + digit: str(digit) for zero in (0x660, 0x6F0, 0x966, 0x9E6, 0xE50, 0xFF10) for digit in range(10)}
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ð": "d", "þ": "th", "ł": "l", "〜": "~", "\u2060": ""}) | DIGITS


def plain(text: str) -> str:
    """In lower case, without accents, and with one kind of dash."""
    text = re.sub("[¹²³⁰⁴-⁹]", "", text)  # footnote marks, which would turn into digits
    letters = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", letters).casefold().translate(_LETTERS).split())


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Only the words."""
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def _set(words: str) -> frozenset[str]:
    return frozenset(plain(words).split())


# From the widest kind of area to the narrowest.
AREA_LEVELS = (
    _set("country nation pais pays land staat iso iso2 iso3 paese"),
    _set("region regiao regionen ccaa comunidad comunidadautonoma regione regio regios landsdel landshluti"),
    _set("state estado etat uf bundesland entidad entidadfederativa statefp statefips stfips"),
    _set(
        "province provincia provinz departement departamento department dept dep canton kanton prefecture provincie "
        "län fylke maakunta maakond województwo 都道府県 都道府県名 省 省份"
    ),
    _set(
        "area areas zone zona gebiet location geo geography geoid fips nuts nuts2 nuts3 county condado comte district "
        "distrito bezirk kreis landkreis countyfp countyfips cofips ags localauthority lad healthboard territoire "
        "territorio place lugar lieu ort arrondissement gebietseinheit kreisschluessel kreisschlussel "
        "kreisname kreisnummer kreiscode countyname countycode areaname areacode "
        "område alue hyvinvointialue piirkond haldusüksus elukoht powiat 地域 地区 区县"
    ),
    _set(
        "municipality municipio commune comuna gemeinde city town ciudad ville cidade stadt concelho ibge insee mun "
        "codmunres kommun kommune kunta sveitarfélag omavalitsus comune gemeente gmina 市区町村 市町村 城市"
    ),
    _set("tract censustract ward zip zipcode zcta postcode lsoa msoa barrio bairro parish freguesia plz"),
)
_NAMES = {
    "area": frozenset().union(*AREA_LEVELS),
    "age": _set(
        "age ages agegroup agegrp agegp agecat ageband ageyears edad edades etario etaria idade alter altersgruppe "
        "altersgruppen altersklasse altersjahre ålder åldersgrupp aldersgruppe ikä ikäryhmä ikäluokka aldur "
        "aldursflokkur vanus vanuserühm vanusrühm età leeftijd leeftijdsgroep leeftijdsklasse wiek wieku grupawiekowa "
        "年齢 年齢階級 年齢区分 年龄 年龄组 年齡 年齡組"
    ),
    "period": _set(
        "period periods year years yr time timeperiod calendaryear date ano anos anio periodo fecha annee an periode "
        "data jahr jahre zeitraum datum zeit berichtsjahr meldejahr sterbejahr diagnosejahr meldedatum season "
        "yearweek yearmonth yearquarter weekending weekended weekstarting weekcommencing weekbeginning "
        "mmwryear epiyear isoyear dtobito år tid vuosi aasta anno jaar perioden rok 年 年次 年度 年份 西暦"
    ),
    "quarter": _set("quarter calendarquarter qtr trimestre quartal kvartal kwartaal kwartał"),
    "month": _set("month mes mois monat månad måned kuukausi mánuður kuu mese maand miesiąc 月 月份"),
    "week": _set(
        "week epiweek isoweek mmwrweek semana semaine woche kalenderwoche kw meldewoche vecka uke uge viikko vika "
        "nädal settimana tydzień 週 周"
    ),
    "sex": _set(
        "sex gender sexo sexe genero genre geschlecht kön kjønn sukupuoli kyn sugu sesso geslacht płeć 性 性別 性别"
    ),
    "count": _set(
        "count counts deaths death cases case observed obs events casecount deathcount notifications admissions "
        "fatalities registrations casos muertes defunciones fallecidos fallecimientos observados recuento cas deces "
        "morts observes obitos mortes contagem falle faelle fallzahl todesfalle todesfaelle sterbefalle sterbefaelle "
        "gestorbene verstorbene tote beobachtet beobachtete erkrankungen neuerkrankungen numerator "
        "anzahlfall internações döda døde dödsfall antalfall tilfeller tilfælde kuolleet kuolemat tapaukset dánir "
        "látnir surmad surnud decessi morti casi overledenen sterfgevallen gevallen zgony zgonów zachorowania "
        "死亡 死亡数 死亡者数 死亡人数 罹患数 患者数 病例数 发病数"
    ),
    "population": _set(
        "population populations pop popn personyears pyears pyrs pyr py persontime exposure exposures offset atrisk "
        "populationatrisk denominator inhabitants residents poblacion habitantes personasano anospersona habitants "
        "personnesannees personneannees populacao pessoasano bevolkerung bevoelkerung einwohner einwohnerzahl "
        "personenjahre bevolkerungsstand popestimate popest folkmängd befolkning folkemengde folketal personer "
        "invånare väestö väkiluku mannfjöldi rahvaarv rahvastik popolazione residenti abitanti bevolking inwoners "
        "ludność ludności 人口 人口数 総人口 总人口"
    ),
    "expected": _set("expected exp esperados esperado esperadas attendus attendu erwartet erwartete"),
    "rate": _set(
        "rate rates cruderate deathrate deathrates mortalityrate incidencerate mx tasa tasabruta taux tauxbrut"
    )
    | _set("taxa taxabruta roherate inzidenz tasso współczynnik 死亡率 罹患率 发病率"),
    "count_min": _set("countmin"),
    "count_max": _set("countmax"),
    "sd": _set("sd"),
    "value": _set("value val obsvalue valor valeur wert indhold valore waarde wartość"),
}
_ROLE_OF = {word: role for role, words in _NAMES.items() for word in words}
CODE_WORDS = _set("code cod codigo id fips geoid iso iso2 iso3 schlussel schluessel ags cd key")
_GROUP_WORDS = _set("group groups grupo grupos groupe groupes classe class band bands category range faixa tranche")
_GROUP_WORDS |= _set("fascia classi grupa grupy")
_NUMBER_WORDS = _set("number num no nb nr n nombre numero anzahl zahl total freq frequency effectif cantidad")
_NUMBER_WORDS |= _set("antal antall aantal liczba lukumäärä fjöldi arv")
_NAME_WORDS = _set("name nom nome label nm")
_FILLERS = _set("of de di da do del des du d der la le the in en em im") | _GROUP_WORDS | _NUMBER_WORDS | _NAME_WORDS
_FILLERS |= _set("code cod codigo id schlussel schluessel cd key")
# A column with one of these in its name is about a role, and does not hold it.
_DERIVED = _set(
    "density densidad densite densidade dichte mean median average avg media moyen moyenne share percent pct prop "
    "proportion ratio adjusted standardized standardised standard std lower upper min max error se log index cause "
    "causa birth born nacimiento naissance nascimento geburt cumulative growth change weight size type status per "
    "km km2 sq sqkm hectares nascita urodzenia"
)
_TOTAL = re.compile(
    r"(sub|grand |sous )?tota(l|ls|les|is|ux)( .*)?|.* total|all( (ages?|years|areas|persons|people|causes|races|sexes|"
    r"genders|groups|sites|counties|states|regions|districts|periods|origins|cancers?|neoplasms|malignant|diseases|types|"
    r"ethnicities|ethnic groups)\b.*)?|any age|both( sexes| genders)?|persons|statewide|nationwide|"
    r"males? and females?|overall|sum|summe|ambos( sexos| os sexos| los sexos)?|tod[oa]s( l?[oa]s .*)?|ensemble|"
    r"tou(s|tes)( les .*| ages| causes)?|(les )?deux sexes|(ins)?gesamt|zusammen|alle( alter.*)?|beide geschlechter|"
    r"(\w+ )?(totalt|totale|i alt|ialt|yhteensa|alls|kokku|ogolem|razem|riket|hele landet|hela landet|koko maa)|"
    r"totalt .*|(.* )?totaal( .*)?|samtliga( .*)?|alla aldrar|alle aldre|bada konen|begge kj?onn?|kaikki( ikaryhmat)?|"
    r"kogu eesti|mehed ja naised|maschi e femmine|mannen en vrouwen|"
    r"[総总總][数數計计]|[合小]?[計计]|男女計|全[国國体]|全年齢"
)
_UNKNOWN = re.compile(
    r"(\d+ )?((age|edad|idade|alter|area|county|district|municipio|provincia) )?"
    r"(unknown|unk|not (stated|known|specified|reported|recorded|available)|"
    r"unspecified|missing|desconocid[oa]|no (consta|especificad[oa])|sin (dato|especificar)s?|inconnue?|"
    r"non (precise|renseigne)e?|ignorad[oa]|desconhecid[oa]|unbekannt|ohne angabe)( age| area| county| [a-z]{2})?|"
    r"[0-9]{4} ?w99|ign|unidentified counties( [a-z]{2})?|(\w+ )?(okand|uppgift saknas|ukjent|uoppgitt|uoplyst|ukendt|"
    r"tuntematon|otilgreint|teadmata|onbekend|sconosciut[oa]|non indicat[oa]|nieznan[ya]|nieustalon[ya])( \w+)?|"
    r"(年齢|年龄)?不[詳详明]"
)
SEXES = dict.fromkeys(
    _set("female females f women woman girls mujer mujeres femenino femme femmes feminin feminino mulher mulheres")
    | _set("weiblich frauen frau w fem kvinnor kvinna kvinner kvinne kvinder naiset nainen konur naised femmine")
    | _set("femmina donne vrouwen vrouw kobiety kobieta 女 女性"),
    "female",
) | dict.fromkeys(
    _set("male males m men man boys hombre hombres varon varones masculino homme hommes masculin homem homens h")
    | _set("mannlich maennlich manner maenner mann masc menn mænd miehet mies karlar mehed maschi maschio uomini")
    | _set("mannen mężczyźni mężczyzna 男 男性"),
    "male",
)
_BORN = re.compile(
    r"^(dob|born|ddn|fecha(de)?nac|birthday)$|birth(date|dt)|"
    r"(date|fecha|data|dt).*(birth$|nacim|naiss|nasc|urodz)|(geburts|geboorte|fodelse|fodsels)dat|syntymaaika|生年月日|出生日期"
)
BLANKS = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL")


def words_of(name: str) -> list[str]:
    return fold(re.sub(r"(?:(?<=[a-z]{2})|(?<=^Id))(?=[A-Z][a-z]|ID$)", " ", name)).split()


def role_named(name: str) -> str | None:
    """The role for which this is a usual name."""
    if "%" in name:
        return None
    bare = re.sub(r"[(\[].*?[)\]]|\b(per|por|pour|pro|je) [0-9].*", " ", name, flags=re.IGNORECASE)
    bare = re.sub(r"(?i)[ _,]+((in|en|em)[ _])?(thousands|millions|miles|milliers|milhares|tausend)$", "", bare)
    words, aside = words_of(bare), set(words_of(name)) - set(words_of(bare))
    role = _ROLE_OF.get("".join(words)) or _ROLE_OF.get("".join(word for word in words if word not in _FILLERS))
    if role in ("count", "rate", "area") and aside & _DERIVED - {"per"}:
        return None
    if role == "count" and (rate_base(name) or "rate" in aside):
        return "rate"
    # 'Case id' and 'case number' number the cases, and do not count them.
    numbers_cases = role == "count" and (set(words) & CODE_WORDS or (words[0] == "case" and words[-1] in _NUMBER_WORDS))
    return None if numbers_cases else role


def role_suggested(name: str) -> str | None:
    """The role that a longer name hints at, such as 'Lung cancer deaths' or 'Year of diagnosis'."""
    words = words_of(name)
    if not words or "%" in name or set(words) & _DERIVED or rate_base(name):
        return None
    if set(words) <= _NUMBER_WORDS:
        return "value"
    if set(words) <= CODE_WORDS | _NAME_WORDS:
        return "area"
    roles = [_ROLE_OF.get(word) for word in words]
    if "rate" in roles:
        return None
    if "age" in roles:
        return "age" if roles[0] == "age" or set(words) & (_GROUP_WORDS | {"single"}) else None
    if {"person", "years"} <= set(words) or set(words) <= {"live", "births", "trials", "tested", "people", "persons"}:
        return "population"
    likeliest = ("expected", "population", "area", "period", "count", "sex", "week", "month", "quarter")
    if roles[0] in ("week", "month", "quarter") and "period" not in roles:  # 'Month of death'
        return roles[0]
    return next((role for role in likeliest if role in roles), None)


def names_dates(name: str) -> bool:
    return bool({"date", "fecha", "data", "datum", "meldedatum"} & set(words_of(name)))


def names_births(name: str) -> bool:
    """Whether it is a name for dates of birth."""
    return bool(_BORN.search("".join(words_of(name))))


def area_level(name: str) -> int:
    words = words_of(name)
    found = [level for level, names in enumerate(AREA_LEVELS) if names & {*words, "".join(words)} - {"fips", "geoid"}]
    return max(found, default=4)


def rate_base(text: str) -> float | None:
    """100000 from 'per 100,000'."""
    found = re.search(
        r"(?:\b(?:per|por|pour|pro|je)|/):? ?(10{0,2}(?:[ ,.]?000)*)(k?)\b", plain(text).replace("_", " ")
    )
    return float(re.sub(r"\D", "", found[1])) * (1000 if found[2] else 1) if found else None


def unit_of(text: str) -> int:
    """1000 from 'in thousands' or '(000s)', and 1 if no unit is stated. 'Per thousand' is a rate's, and no unit."""
    text = re.sub(r"\b(per|por|pour|pro|je) (\d[\d ,.]*|\w+)|square miles", "", plain(text).replace("_", " "))
    if found := re.search(r"(?:\(|\bin |\bx ?)(10{0,2}|')?((?:[ ,.]?000)+)'?s?\b", text):
        return int((found[1] or "1").replace("'", "1") + re.sub(r"\D", "", found[2]))
    if re.search(r"\b(millions?|millones|milhoes|millionen|mio)\b", text):
        return 1_000_000
    return 1000 if re.search(r"\b(thousands?|miles|milliers|milhares|tausend|tsd)\b", text) else 1


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(fold(label)))


def is_unknown(label: str) -> bool:
    return bool(_UNKNOWN.fullmatch(fold(label)))


def kind_mentioned(text: str) -> str | None:
    """'count', 'population' or 'rate', if a title or a file's name speaks of just one."""
    words = re.findall("[a-z]+", plain(text).replace("person-years", "pyears").replace("demo_pjan", "pop"))
    words += re.findall("死亡率|罹患率|发病率|死亡|罹患数|病例数|人口(?!動態)", text)  # these scripts have no spaces
    roles = {_ROLE_OF.get(word) for word in words if word != "personer"} & {"count", "population", "rate"}
    return "rate" if "rate" in roles or rate_base(text) else roles.pop() if len(roles) == 1 else None
