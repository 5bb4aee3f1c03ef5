package profiles

import (
	"strings"

	"spoor/fhir"
)

// knownEvent is a transaction of IHE or an event of DICOM. Senders often give only its code,
// and a subject's view may leave out the name that they give.
type knownEvent struct {
	name  string // as the standard has it
	dutch string // what happened, in plain words
	// verb is a code of restful-interaction, or retrieve. If it is "", the entry's action
	// tells. Each side of a transaction logs its own action, so that of a retrieval is C at
	// the receiving end.
	verb string
}

// retrieve is the verb of a read in which the asking system is the destination of the data.
const retrieve = "retrieve"

var iheTransactions = map[string]knownEvent{
	"ITI-8":   {"Patient Identity Feed", "Patiëntgegevens doorgegeven", ""},
	"ITI-9":   {"PIX Query", "Patiëntnummer opgezocht", "search"},
	"ITI-10":  {"PIX Update Notification", "Patiëntnummer gemeld", ""},
	"ITI-18":  {"Registry Stored Query", "Documenten gezocht", "search"},
	"ITI-21":  {"Patient Demographics Query", "Persoonsgegevens gezocht", "search"},
	"ITI-22":  {"Patient Demographics and Visit Query", "Persoons- en bezoekgegevens gezocht", "search"},
	"ITI-30":  {"Patient Identity Management", "Patiëntgegevens bijgehouden", ""},
	"ITI-31":  {"Patient Encounter Management", "Opname of bezoek bijgehouden", ""},
	"ITI-38":  {"Cross Gateway Query", "Documenten gezocht in een ander netwerk", "search"},
	"ITI-39":  {"Cross Gateway Retrieve", "Documenten opgehaald uit een ander netwerk", retrieve},
	"ITI-41":  {"Provide and Register Document Set-b", "Documenten aangeleverd", "create"},
	"ITI-42":  {"Register Document Set-b", "Documenten aangemeld", "create"},
	"ITI-43":  {"Retrieve Document Set", "Documenten opgehaald", retrieve},
	"ITI-44":  {"Patient Identity Feed", "Patiëntgegevens doorgegeven", ""},
	"ITI-45":  {"PIX Query", "Patiëntnummer opgezocht", "search"},
	"ITI-46":  {"PIX Update Notification", "Patiëntnummer gemeld", ""},
	"ITI-47":  {"Patient Demographics Query", "Persoonsgegevens gezocht", "search"},
	"ITI-51":  {"Multi-Patient Stored Query", "Documenten van meerdere patiënten gezocht", "search"},
	"ITI-55":  {"Cross Gateway Patient Discovery", "Patiënt gezocht in een ander netwerk", "search"},
	"ITI-57":  {"Update Document Set", "Gegevens over documenten gewijzigd", "update"},
	"ITI-62":  {"Remove Metadata", "Documenten afgemeld", "delete"},
	"ITI-65":  {"Provide Document Bundle", "Documenten aangeleverd", "create"},
	"ITI-66":  {"Find Document Lists", "Lijsten van documenten gezocht", "search"},
	"ITI-67":  {"Find Document References", "Documenten gezocht", "search"},
	"ITI-68":  {"Retrieve Document", "Document opgehaald", retrieve},
	"ITI-78":  {"Mobile Patient Demographics Query", "Persoonsgegevens gezocht", "search"},
	"ITI-81":  {"Retrieve ATNA Audit Event", "Toegangslog opgevraagd", "search"},
	"ITI-83":  {"Mobile Patient Identifier Cross-reference Query", "Patiëntnummer opgezocht", "search"},
	"ITI-86":  {"Remove Documents", "Documenten verwijderd", "delete"},
	"ITI-104": {"Patient Identity Feed FHIR", "Patiëntgegevens doorgegeven", ""},
	"RAD-68":  {"Provide and Register Imaging Document Set", "Beelden aangeleverd", "create"},
	"RAD-69":  {"Retrieve Imaging Document Set", "Beelden opgehaald", retrieve},
	"RAD-75":  {"Cross Gateway Retrieve Imaging Document Set", "Beelden opgehaald uit een ander netwerk", retrieve},
}

var dicomEvents = map[string]knownEvent{
	"110100": {"Application Activity", "Toepassing gestart of gestopt", ""},
	"110101": {"Audit Log Used", "Toegangslog ingezien", ""},
	"110102": {"Begin Transferring DICOM Instances", "Overdracht van beelden begonnen", ""},
	"110103": {"DICOM Instances Accessed", "Beelden geopend of bewerkt", ""},
	"110104": {"DICOM Instances Transferred", "Beelden overgedragen", ""},
	"110105": {"DICOM Study Deleted", "Beeldonderzoek verwijderd", ""},
	"110106": {"Export", "Gegevens verstrekt", ""},
	"110107": {"Import", "Gegevens ontvangen", ""},
	"110108": {"Network Entry", "Apparaat op het netwerk aan- of afgemeld", ""},
	"110109": {"Order Record", "Aanvraag", ""},
	"110110": {"Patient Record", "Patiëntendossier", ""},
	"110111": {"Procedure Record", "Verrichting", ""},
	"110112": {"Query", "Gezocht", ""},
	"110113": {"Security Alert", "Beveiligingsmelding", ""},
	"110114": {"User Authentication", "Gebruiker aan- of afgemeld", ""},
	"110120": {"Application Start", "Toepassing gestart", ""},
	"110121": {"Application Stop", "Toepassing gestopt", ""},
	"110122": {"Login", "Ingelogd", ""},
	"110123": {"Logout", "Uitgelogd", ""},
	"110124": {"Attach", "Apparaat aangesloten", ""},
	"110125": {"Detach", "Apparaat losgekoppeld", ""},
	"110126": {"Node Authentication", "Echtheid van een systeem gecontroleerd", ""},
	"110127": {"Emergency Override Started", "Noodtoegang begonnen", ""},
	"110138": {"Emergency Override Stopped", "Noodtoegang beëindigd", ""},
}

// eventOf gives the zero value for an unknown code. IHE's codes count in any system, as
// senders write that in many ways.
func eventOf(coding *fhir.Node) knownEvent {
	code := coding.Value("code")
	if known, found := dicomEvents[code]; found && isCode(coding, fhir.Coding{System: DICOM, Code: code}) {
		return known
	}
	return iheTransactions[code]
}

// knownSubtype gives the first subtype of an entry that is known.
func knownSubtype(event *fhir.Node) (known knownEvent) {
	subtypes := event.Items("subtype")
	for i := 0; i < len(subtypes) && known.name == ""; i++ {
		known = eventOf(&subtypes[i])
	}
	return known
}

// isRetrieval reports whether the destination in an entry is the system that asked: in a
// retrieval, and in a read that is logged by a profile of IHE.
func isRetrieval(event *fhir.Node) bool {
	if known := knownSubtype(event); known.verb != "" {
		return known.verb == retrieve
	}
	for _, profile := range event.Get("meta").Items("profile") {
		if strings.HasPrefix(profile.Text, "https://profiles.ihe.net/") {
			return event.Find("subtype", "code", "read") != nil || event.Find("subtype", "code", "vread") != nil
		}
	}
	return false
}
