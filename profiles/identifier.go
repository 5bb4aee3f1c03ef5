package profiles

import (
	"maps"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"spoor/fhir"
)

// Identifier systems.
const (
	BSN   = "http://fhir.nl/fhir/NamingSystem/bsn"
	AppID = "http://fhir.nl/fhir/NamingSystem/aorta-app-id"
	URA   = "http://fhir.nl/fhir/NamingSystem/ura"
	UZI   = "http://fhir.nl/fhir/NamingSystem/uzi-nr-pers"
	AGB   = "http://fhir.nl/fhir/NamingSystem/agb-z"
	INSZ  = "https://www.ehealth.fgov.be/standards/fhir/core/NamingSystem/ssin"
	KBO   = "https://www.ehealth.fgov.be/standards/fhir/core/NamingSystem/cbe"
	URI   = "urn:ietf:rfc:3986"

	// Kinds of number without a published system are named after the kind.
	kindPrefix   = "urn:spoor:id:"
	Plate        = kindPrefix + "nrplaat"
	Parcel       = kindPrefix + "capakey"
	Address      = kindPrefix + "adresid"
	BuildingUnit = kindPrefix + "gebouweenheid"
	OtherPerson  = kindPrefix + "persoonsidentificatie"
	User         = kindPrefix + "gebruikersidentificatie"
	OVO          = kindPrefix + "ovocode"
	OIN          = kindPrefix + "oin"
	Client       = kindPrefix + "client"

	oidPrefix = "urn:oid:"
)

// system is what Spoor knows of an identifier system.
type system struct {
	url       string
	kind      string // its name in VNG and MAGDA payloads
	oid       string
	subject   bool // whatever it identifies is a subject of the entry
	normalize func(string) string
}

var systems = []system{
	{BSN, "BSN", "2.16.840.1.113883.2.4.6.3", true, number(9)},
	{INSZ, "INSZ", "1.3.6.1.4.1.21297.100.1.1", true, number(11)},
	{KBO, "KBONUMMER", "", true, number(10)},
	{Plate, "NRPLAAT", "", true, Compact},
	{Parcel, "CAPAKEY", "", true, Compact},
	{Address, "ADRESID", "", true, strings.ToLower},
	{BuildingUnit, "GEBOUWEENHEID", "", true, strings.ToLower},
	{OtherPerson, "PERSOONSIDENTIFICATIE", "", true, nil},
	{OVO, "OVOCODE", "", false, Compact},
	{OIN, "OIN", "", false, number(20)},
	{AppID, "APP-ID", "2.16.840.1.113883.2.4.6.6", false, nil},
	{URA, "URA", "2.16.528.1.1007.3.3", false, number(8)},
	{AGB, "AGB", "2.16.840.1.113883.2.4.6.1", false, number(8)},
	{UZI, "UZI", "2.16.528.1.1007.3.1", false, number(9)},
}

var systemsByName = func() map[string]*system {
	byName := map[string]*system{}
	for i, s := range systems {
		byName[s.url] = &systems[i]
		if s.oid != "" {
			byName[oidPrefix+s.oid] = &systems[i]
		}
	}
	byName[kindPrefix+"agb"] = byName[AGB]                                                // as entries of stored format 1 have it
	byName["https://www.ehealth.fgov.be/standards/fhir/NamingSystem/ssin"] = byName[INSZ] // its older URL
	for _, name := range slices.Collect(maps.Keys(byName)) {
		if rest := bareURL(name); rest != name {
			for _, spelling := range []string{"http://" + rest, "https://" + rest} {
				byName[spelling], byName[spelling+"/"] = byName[name], byName[name]
			}
		}
	}
	return byName
}()

// bareURL takes the scheme and a closing slash off an HTTP URL. Senders vary both, and mean the same system.
func bareURL(system string) string {
	rest, isHTTP := strings.CutPrefix(system, "http://")
	if !isHTTP {
		rest = strings.TrimPrefix(system, "https://")
	}
	return strings.TrimSuffix(rest, "/")
}

// SystemOf gives the system for a kind of number as VNG and MAGDA name it, in
// any letter case: "BSN", "insz", "A-nummer".
func SystemOf(kind string) string {
	kind = strings.TrimSpace(kind)
	for _, s := range systems {
		if strings.EqualFold(s.kind, kind) {
			return s.url
		}
	}
	return kindPrefix + strings.ToLower(url.QueryEscape(strings.ToLower(kind)))
}

// KindOf is the reverse of SystemOf, in upper case. A system that has no such
// name stands for itself.
func KindOf(systemURL string) string {
	systemURL = NormalSystem(systemURL)
	if s := systemsByName[systemURL]; s != nil {
		return s.kind
	}
	if escaped, ours := strings.CutPrefix(systemURL, kindPrefix); ours {
		if kind, err := url.QueryUnescape(escaped); err == nil {
			return strings.ToUpper(kind)
		}
	}
	return systemURL
}

// NormalSystem gives one spelling to a system: a known OID becomes its URL, and so does that
// URL under the other scheme or with a closing slash. Any other OID gets "urn:oid:".
func NormalSystem(name string) string {
	if isOID(name) {
		name = oidPrefix + name
	} else if strings.HasPrefix(name, "URN:OID:") {
		name = strings.ToLower(name)
	}
	if s := systemsByName[name]; s != nil {
		return s.url
	}
	if len(name) > len(kindPrefix) && strings.EqualFold(name[:len(kindPrefix)], kindPrefix) {
		return strings.ToLower(name)
	}
	return name
}

func isOID(text string) bool {
	return text != "" && text[0] <= '2' && strings.Trim(text, "0123456789.") == ""
}

// OnlyDigits reports whether a text has no other characters than 0 to 9. An empty text has none.
func OnlyDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return true
}

// Normalize gives the form in which identifiers are compared, so that a person
// is found however the number was written; see AppendNormal. Of an identifier
// that holds several, it gives the first.
func Normalize(id fhir.Identifier) fhir.Identifier {
	var room [1]fhir.Identifier
	if ids := AppendNormal(room[:0], id); len(ids) > 0 {
		return ids[0]
	}
	return fhir.Identifier{System: NormalSystem(id.System)}
}

// AppendNormal appends the normal form of each identifier that id holds. That is
// mostly one, but its value may also be "system|value", an OID that ends in the
// number, or HL7 v2 CX strings with "~" between them. Check digits play no part.
//
// Search keys are made from this form, so it is part of the stored format.
func AppendNormal(ids []fhir.Identifier, id fhir.Identifier) []fhir.Identifier {
	id = fhir.Identifier{System: NormalSystem(id.System), Value: strings.TrimSpace(id.Value)}
	if strings.Contains(id.Value, "|") || strings.Contains(id.Value, "^") {
		id = withoutBar(id)
		if repeats := readCX(id); repeats != nil {
			for _, repeat := range repeats {
				ids = appendPlain(ids, repeat)
			}
			return ids
		}
	}
	return appendPlain(ids, id)
}

// withoutBar takes a system out of the value, unless the identifier has another.
func withoutBar(id fhir.Identifier) fhir.Identifier {
	written, value, found := strings.Cut(id.Value, "|")
	inner := NormalSystem(strings.TrimSpace(written))
	isURI := strings.HasPrefix(inner, "urn:") || strings.HasPrefix(inner, "http://") || strings.HasPrefix(inner, "https://")
	if found && isURI && (id.System == "" || id.System == URI || id.System == inner) {
		return fhir.Identifier{System: inner, Value: strings.TrimSpace(value)}
	}
	return id
}

func appendPlain(ids []fhir.Identifier, id fhir.Identifier) []fhir.Identifier {
	if dot := strings.LastIndexByte(id.Value, '.'); (id.System == "" || id.System == URI) && dot > 0 && strings.HasPrefix(id.Value, oidPrefix) {
		if s := systemsByName[id.Value[:dot]]; s != nil { // the number as the last arc of its system's OID
			id = fhir.Identifier{System: s.url, Value: id.Value[dot+1:]}
		}
	}
	if id.Value == "" {
		return ids
	}
	if s := systemsByName[id.System]; s != nil && s.normalize != nil {
		id.Value = s.normalize(id.Value)
	}
	return append(ids, id)
}

// ParseIdentifier reads "system|value", or a URN or CX string that holds both,
// into normal form. It reports whether there were a system and a value.
func ParseIdentifier(text string) (fhir.Identifier, bool) {
	id := fhir.Identifier{Value: text}
	if systemURL, value, found := strings.Cut(text, "|"); found {
		id = fhir.Identifier{System: strings.TrimSpace(systemURL), Value: value}
	}
	id = Normalize(id)
	return id, id.System != "" && id.Value != ""
}

// SubjectSystems lists the systems whose identifiers always mark a subject.
func SubjectSystems() []string {
	var urls []string
	for _, s := range systems {
		if s.subject {
			urls = append(urls, s.url)
		}
	}
	return urls
}

// IsSubjectSystem reports whether a system, in normal form, is among SubjectSystems.
func IsSubjectSystem(systemURL string) bool {
	s := systemsByName[systemURL]
	return s != nil && s.subject
}

// Fold reduces a value to what all its spellings share, whatever its system.
// Different numbers may fold alike, so it can narrow a search but not settle it.
func Fold(value string) string {
	return strings.TrimLeft(strings.TrimPrefix(Compact(value), "BE"), "0")
}

func isSeparator(r rune) bool { return r == '.' || r == '-' || r == '/' || unicode.IsSpace(r) }

// Compact drops separators and goes to upper case. A value of separators alone stays.
func Compact(value string) string {
	if OnlyDigits(value) {
		return value
	}
	compacted := strings.Map(func(r rune) rune {
		if isSeparator(r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, value)
	if compacted == "" {
		return value
	}
	return compacted
}

// number restores the leading zeros that spreadsheets and older registers leave
// out. A value that is no number stays as it is.
func number(digits int) func(string) string {
	return func(value string) string {
		bare := strings.TrimPrefix(Compact(value), "BE")
		if bare == "" || !OnlyDigits(bare) {
			return value
		}
		if len(bare) == digits {
			return bare
		}
		bare = strings.TrimLeft(bare, "0")
		return strings.Repeat("0", max(0, digits-len(bare))) + bare
	}
}
