package console

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"spoor/internal/summary"
)

// language is an index into each of words.
type language int

const (
	dutch language = iota
	english

	languageCookie = "spoor-language"
)

func languageOf(c echo.Context) language {
	code := c.Request().Header.Get("Accept-Language")
	if cookie, err := c.Cookie(languageCookie); err == nil {
		code = cookie.Value
	}
	if strings.HasPrefix(code, "en") {
		return english
	}
	return dutch
}

func (v *visit) setLanguage() error {
	v.setCookie(languageCookie, v.c.Param("code"), 365*24*time.Hour)
	return v.c.Redirect(http.StatusSeeOther, v.Home)
}

// T gives a text, or "" for a key that has none.
func (l language) T(key string) string { return words[key][l] }

// Who names the organisation, or the next best thing.
func (r row) Who() string {
	if r.BySubject {
		return r.T("by-subject")
	} else if r.Origin == summary.Own && r.Organisation == "" {
		return r.T("log-user")
	}
	return cmp.Or(r.Organisation, r.System, r.T("unknown"))
}

// Did tells what was done, to which data.
func (r row) Did() string {
	if r.Origin == summary.Own && r.Verb != "D" {
		return r.T("read-log")
	}
	did, data := r.What, make([]string, len(r.Data))
	for i, kind := range r.Data {
		data[i] = cmp.Or(r.T("data "+kind), kind)
	}
	if len(data) == 0 {
		return did
	}
	return cmp.Or(r.T("verb "+r.Verb), did) + ": " + strings.Join(data, ", ")
}

var words = map[string][2]string{
	"code": {"nl", "en"}, "other-code": {"en", "nl"}, "other": {"English", "Nederlands"}, "separator": {";", ","},
	"question": {"Wie heeft deze gegevens ingezien?", "Who looked at this data?"},
	"hint":     {"Vul een nummer in, met of zonder punten en streepjes. Ook deze zoekvraag wordt gelogd.", "Enter a number, with or without dots and dashes. This search is logged too."},
	"kind":     {"Soort nummer", "Kind of number"}, "number": {"Persoon of object", "Person or object"},
	"actor": {"Organisatie of gebruiker", "Organisation or user"}, "from": {"Van", "From"}, "to": {"Tot en met", "Up to and including"},
	"source": {"Bron", "Source"}, "outcome": {"Resultaat", "Result"}, "all": {"Alle", "All"}, "ok": {"Gelukt", "Succeeded"}, "not-ok": {"Niet gelukt", "Failed"},
	"search": {"Zoeken", "Search"}, "csv": {"Download CSV", "Download CSV"}, "report": {"Rapport voor de betrokkene", "Report for the person"},
	"none":    {"Niets gevonden. Controleer het soort nummer, of kies een ruimere periode.", "Nothing found. Check the kind of number, or choose a longer period."},
	"capped":  {"Alleen de nieuwste 20.000 staan hier. Kies een kortere periode, of download de CSV.", "Only the newest 20,000 are here. Choose a shorter period, or download the CSV."},
	"entries": {"Gevonden", "Found"}, "activity": {"Activiteit", "Activity"}, "organisations": {"Per organisatie", "By organisation"},
	"peak":  {"Hoogste", "Highest"},
	"newer": {"Nieuwer", "Newer"}, "older": {"Ouder", "Older"}, "when": {"Wanneer", "When"}, "who": {"Organisatie", "Organisation"},
	"what": {"Wat", "What"}, "why": {"Waarom", "Why"}, "user": {"Gebruiker", "User"}, "system": {"Systeem", "System"}, "about": {"Over", "About"},
	"confidential": {"Vertrouwelijk", "Confidential"}, "versions": {"Versies", "Versions"}, "deleted": {"verwijderd", "deleted"},
	"trace": {"Andere regels in dezelfde keten", "Other entries in the same chain"}, "raw": {"Zoals opgeslagen (FHIR)", "As stored (FHIR)"},
	"seal": {"Zegel", "Seal"}, "sealed": {"Verzegeld en ongewijzigd", "Sealed and unaltered"}, "unsealed": {"Nog niet verzegeld", "Not sealed yet"},
	"seal-broken":  {"Klopt niet met het zegel. Waarschuw de beheerder.", "Does not match its seal. Warn the operator."},
	"print":        {"Druk deze pagina af met Ctrl+P. Ze toont alleen wat de betrokkene zelf mag zien.", "Print this page with Ctrl+P. It shows only what the person may see."},
	"report-title": {"Wie uw gegevens heeft verwerkt", "Who handled your data"},
	"sign-in":      {"Inloggen", "Sign in"}, "sign-out": {"Uitloggen", "Sign out"}, "back": {"Naar het zoekscherm", "To the search page"},
	"by-subject": {"De betrokkene zelf", "The person themselves"}, "log-user": {"Een gebruiker van dit logboek", "A user of this log"},
	"unknown": {"Onbekend", "Unknown"}, "read-log": {"Dit logboek ingezien", "Looked at this log"},
	"not-configured": {"Inloggen is niet ingesteld. De beheerder stelt console.issuer in.", "Signing in is not set up. The operator sets console.issuer."},
	"sign-in-failed": {"Inloggen is niet gelukt. Probeer het opnieuw.", "Signing in failed. Try again."},
	"forbidden":      {"U hebt hier geen toegang toe.", "You have no access to this."}, "not-found": {"Deze regel is er niet.", "There is no such entry."},
	"failed":    {"Dit lukt nu niet. Probeer het zo opnieuw.", "This does not work now. Try again shortly."},
	"bad-input": {"Controleer wat u hebt ingevuld.", "Check what you entered."}, "bad-date": {"Schrijf een datum als 2024-06-11.", "Write a date as 2024-06-11."},
	"needs-person": {"Een rapport gaat over één persoon: vul een nummer in.", "A report is about one person: enter a number."},

	"outcome 0": {"Gelukt", "Succeeded"}, "outcome 4": {"Geweigerd", "Refused"}, "outcome 8": {"Mislukt", "Failed"}, "outcome 12": {"Onbereikbaar", "Unreachable"},
	"source aorta": {"Zorg (AORTA)", "Care (AORTA)"}, "source vng": {"Gemeente (VNG)", "Municipality (VNG)"}, "source magda": {"Vlaanderen (MAGDA)", "Flanders (MAGDA)"},
	"source zgw": {"Zaken (ZGW)", "Cases (ZGW)"}, "source fhir": {"Overig", "Other"}, "source spoor": {"Dit logboek", "This log"},
	"kind NRPLAAT": {"Nummerplaat", "Number plate"}, "kind KBONUMMER": {"KBO-nummer", "Company number (KBO)"}, "kind CAPAKEY": {"Perceel", "Parcel"},
	"kind ADRESID": {"Adres", "Address"}, "kind GEBOUWEENHEID": {"Gebouweenheid", "Building unit"}, "kind PERSOONSIDENTIFICATIE": {"Ander persoonsnummer", "Other personal number"},
	"verb read": {"Ingezien", "Viewed"}, "verb search-type": {"Opgevraagd", "Requested"}, "verb create": {"Vastgelegd", "Recorded"},
	"verb update": {"Gewijzigd", "Changed"}, "verb delete": {"Verwijderd", "Removed"},
	"data MedicationRequest": {"voorschriften", "prescriptions"}, "data MedicationDispense": {"verstrekte medicijnen", "dispensed medicines"},
	"data MedicationStatement": {"medicijngebruik", "use of medicines"}, "data AllergyIntolerance": {"allergieën", "allergies"},
	"data Observation": {"metingen en uitslagen", "measurements and results"}, "data Condition": {"aandoeningen", "conditions"},
	"data Encounter": {"contacten", "visits"}, "data Patient": {"persoonsgegevens", "personal details"}, "data DocumentReference": {"documenten", "documents"},
}
