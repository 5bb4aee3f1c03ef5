package profiles

import (
	"cmp"
	"slices"
	"strings"

	"spoor/fhir"
)

// Activity tells what was done in an event, to which data and why. A text is ""
// where the entry does not tell.
type Activity struct {
	Verb string // a code of restful-interaction, else of AuditEvent.action
	What string // the sender's own name for it, else words from its subtype, type and action
	Data []string
	Why  string
	// Dutch is What in Dutch, for the transactions of IHE and the events of DICOM.
	Dutch string
	// Retrieved tells that a read fetched a copy from another system.
	Retrieved bool
}

// ActivityOf reads a valid AuditEvent, whoever wrote it.
func ActivityOf(event *fhir.Node, parties Parties) Activity {
	a := Activity{Verb: event.Value("action"), What: Detail(event, InteractionDetail), Why: purposeOf(event)}
	known, interaction := knownSubtype(event), restfulInteractionOf(event)
	a.Retrieved = known.verb == retrieve
	a.Verb = cmp.Or(interaction, strings.Replace(known.verb, retrieve, "read", 1), a.Verb)
	switch {
	case a.What != "":
	case interaction != "" && known.name == "":
		a.What = interaction
	default:
		a.describe(event, known)
	}
	for i := range parties {
		if parties[i].Slot == Entity {
			a.AddData(parties[i].dataKind())
		}
	}
	return a
}

func restfulInteractionOf(event *fhir.Node) string {
	for _, coding := range event.Select("subtype") {
		if code := coding.Value("code"); isCode(coding, fhir.Coding{System: RESTfulInteraction, Code: code}) && slices.Contains(restfulInteractions, code) {
			return code
		}
	}
	return ""
}

// AddData notes a kind of data, once, and up to a number that can still be read.
func (a *Activity) AddData(kind string) {
	const most = 12
	if kind != "" && len(a.Data) < most && !slices.Contains(a.Data, kind) {
		a.Data = append(a.Data, kind)
	}
}

// actionWords has the English and the Dutch for each verb and action that is named after an event.
var actionWords = map[string][2]string{
	"C": {"create", "vastgelegd"}, "R": {"read", "ingezien"}, "U": {"update", "gewijzigd"}, "D": {"delete", "verwijderd"},
	"create": {"create"}, "update": {"update"}, "delete": {"delete"}, retrieve: {"retrieved"}, // the Dutch of such a transaction has its verb
}

// describe names an event by its subtype or type, with its action.
func (a *Activity) describe(event *fhir.Node, known knownEvent) {
	name, eventType := known.name, event.Get("type")
	if name == "" {
		name = subtypeName(event)
	}
	if name == "" {
		known, name = eventOf(eventType), wordsFor(eventType)
	}
	action := actionWords[cmp.Or(known.verb, event.Value("action"))]
	switch {
	case action[0] == "":
		a.What = name
	case name == "" || (len(event.Items("subtype")) == 0 && eventType.Value("code") == RESTEvent.Code):
		a.What = action[0]
	default:
		a.What = name + " (" + action[0] + ")"
	}
	if known.dutch != "" {
		a.Dutch = known.dutch + " (" + strings.TrimSuffix(known.name+", "+action[1], ", ") + ")"
	}
}

// subtypeName gives the sender's words for a subtype that Spoor does not know. Beside an event
// of DICOM that is no name if the event failed, or if its scheme is private, which DICOM marks
// with 99: vendors put their error codes there.
func subtypeName(event *fhir.Node) string {
	isDICOM, outcome := eventOf(event.Get("type")).name != "", Outcome(event.Value("outcome"))
	for _, coding := range event.Select("subtype") {
		system := coding.Value("system")
		private := strings.HasPrefix(system[strings.LastIndexByte(system, ':')+1:], "99")
		if name := wordsFor(coding); name != "" && (!isDICOM || (!private && (outcome == "" || outcome == Success))) {
			return name
		}
	}
	return ""
}

func wordsFor(coding *fhir.Node) string {
	return cmp.Or(eventOf(coding).name, coding.Value("display"), coding.Value("code"))
}

// dataKind names the kind of data that an entity is, or gives "" for one that is
// no data: the patient, a user, a query, an id.
func (p *Party) dataKind() string {
	kind, role := p.Element.Get("type"), p.Element.Get("role")
	switch system := kind.Value("system"); {
	case system == ResourceTypes && kind.Value("code") != "OperationOutcome":
		return kind.Value("code")
	case p.role() == patientRole || p.Acts() || role.Value("system") == SpoorRoles || ChainIn(p.Element) != (Chain{}) || p.Type == "OperationOutcome":
		return ""
	case p.Type != "":
		return p.Type
	case fhir.IsResourceType(kind.Value("code")):
		return kind.Value("code")
	case kind != nil && !isCode(kind, fhir.Coding{System: EntityTypes, Code: kind.Value("code")}):
		return wordsFor(kind)
	case isCode(role, fhir.Coding{System: ObjectRoles, Code: "3"}):
		return "Report"
	}
	return ""
}

func purposeOf(event *fhir.Node) string {
	purposes := append(event.Select("purposeOfEvent"), event.Select("agent", "purposeOfUse")...)
	if len(purposes) == 0 {
		return ""
	}
	if codings := purposes[0].Items("coding"); len(codings) > 0 {
		return cmp.Or(purposes[0].Value("text"), wordsFor(&codings[0]))
	}
	return purposes[0].Value("text")
}
