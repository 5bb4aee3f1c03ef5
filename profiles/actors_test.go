package profiles_test

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/mapping/atna"
	"spoor/profiles"
)

func eventIn(t *testing.T, text string) *fhir.Node {
	if strings.Contains(text, "<AuditMessage") {
		return Must(atna.Read([]byte(text)))(t).Event(profiles.Receipt{}, time.UTC)
	}
	return Must(fhir.ParseXML(text, fhir.Limits{}))(t)
}

// whoDidWhat gives "system / user / on behalf of / what".
func whoDidWhat(event *fhir.Node) string {
	parties := profiles.PartiesOf(event)
	actors, words := profiles.ActorsOf(event, parties), []string(nil)
	for _, actor := range []profiles.Actor{actors.System, actors.User, actors.OnBehalfOf} {
		words = append(words, cmp.Or(actor.Name, actor.ID.Value, "-"))
	}
	return strings.Join(append(words, profiles.ActivityOf(event, parties).What), " / ")
}

func TestWhoDidWhatInAnAuditMessage(t *testing.T) {
	t.Parallel()
	participant := func(id, attributes string, codes ...string) string {
		text := `<ActiveParticipant UserID="` + id + `" ` + attributes + `>`
		for _, code := range codes {
			element, code, _ := strings.Cut(code, " ")
			text += `<` + element + ` csd-code="` + code + `" codeSystemName="DCM"/>`
		}
		return text + `</ActiveParticipant>`
	}
	const (
		asks, answers       = `UserIsRequestor="true"`, `UserIsRequestor="false"`
		source, destination = "RoleIDCode 110153", "RoleIDCode 110152"
		accessed            = `EventActionCode="R"><EventID csd-code="110103" codeSystemName="DCM"/>`
		imported            = `EventActionCode="C"><EventID csd-code="110107" codeSystemName="DCM"/><EventTypeCode csd-code="ITI-43" codeSystemName="IHE Transactions"/>`
		vendorsError        = `EventActionCode="R" EventOutcomeIndicator="4"><EventID csd-code="110104" codeSystemName="DCM"/>` +
			`<EventTypeCode csd-code="A702" codeSystemName="99VENDOR" originalText="Out of resources"/>`
	)
	for name, c := range map[string]struct{ what, who, want string }{
		"a retrieval that the consumer logs as a creation": {imported, participant("repository", answers, source) + participant("consumer", answers, destination),
			"consumer / - / - / Retrieve Document Set (retrieved)"},
		"a vendor's error code":      {vendorsError, participant("jdevries", asks), "archive / jdevries / - / DICOM Instances Transferred (read)"},
		"an application":             {accessed, participant("SCHEDULER", asks+` UserTypeCode="2"`), "SCHEDULER / - / - / DICOM Instances Accessed (read)"},
		"an address marked a person": {accessed, participant("10.1.2.3", asks+` UserTypeCode="1"`, "UserIDTypeCode 110182"), "10.1.2.3 / - / - / DICOM Instances Accessed (read)"},
		"an address without a mark":  {accessed, participant("10.1.2.3", asks), "10.1.2.3 / - / - / DICOM Instances Accessed (read)"},
		"a computer account":         {accessed, participant("WERKPLEK7$", asks), "WERKPLEK7$ / - / - / DICOM Instances Accessed (read)"},
		"a person at the source":     {accessed, participant("jdevries", asks+` UserTypeCode="1"`, source, "UserIDTypeCode 113871"), "archive / jdevries / - / DICOM Instances Accessed (read)"},
		"a person who calls a service": {accessed, participant("https://pacs.example/patients/42/merge", answers, "UserIDTypeCode 110182") + participant("jdevries", asks),
			"archive / jdevries / - / DICOM Instances Accessed (read)"},
		"a person who calls a destination": {accessed, participant("OTHER_PACS", answers, destination) + participant("jdevries", asks+` UserTypeCode="1"`, source),
			"archive / jdevries / - / DICOM Instances Accessed (read)"},
		"a person at an application that does not say that it asked": {accessed, participant("VIEWER", answers, "RoleIDCode 110150") + participant("jdevries", asks),
			"VIEWER / jdevries / - / DICOM Instances Accessed (read)"},
		"a person beside a machine": {accessed, participant("CT2", asks, "UserIDTypeCode 110119") + participant("jdevries", asks),
			"CT2 / jdevries / - / DICOM Instances Accessed (read)"},
	} {
		message := `<AuditMessage><EventIdentification EventDateTime="2026-03-02T10:00:00Z" ` + c.what + `</EventIdentification>` + c.who +
			`<AuditSourceIdentification AuditSourceID="archive"/></AuditMessage>`
		Equal(t, name, whoDidWhat(eventIn(t, message)), c.want)
	}
}

func TestTheSystemThatAnsweredGoesBeforeAnUnknownObserver(t *testing.T) {
	t.Parallel()
	message := `<AuditMessage><EventIdentification EventDateTime="2026-03-02T10:00:00Z"><EventID csd-code="110112" codeSystemName="DCM"/></EventIdentification>
		<ActiveParticipant UserID="PACS" UserIsRequestor="false"><RoleIDCode csd-code="110152" codeSystemName="DCM"/></ActiveParticipant></AuditMessage>`
	Equal(t, "without a source", whoDidWhat(eventIn(t, message)), "PACS / - / - / Query")
}

func TestWhoDidWhatInPublishedEntries(t *testing.T) {
	t.Parallel()
	want := map[string]string{
		"epr-iti43-retrieve.xml":          "https://primarySystem.com / Dr. med. John Doe / - / Retrieve Document Set (retrieved)",
		"epr-iti44-feed.xml":              "primary.system.ID / - / - / Patient Identity Feed (create)",
		"ipf-app-start.xml":               "WDF-LAP-1237$ / - / - / Application Start",
		"ipf-iti55-query.xml":             "192.168.42.20 / - / - / Cross Gateway Patient Discovery",
		"ipf-iti8-merge.xml":              "NIST|NIST_SENDER / - / - / Patient Identity Feed (delete)",
		"ipf-rfc3881-instances.xml":       "123 / Dr. Smith / - / DICOM Instances Transferred (create)",
		"openhim-iti9-rfc3881.xml":        "openhim-mediator-ohie-xds|openhim / - / - / PIX Query",
		"openhim-login-dicom.xml":         "fe80::5999:d1ef:63de:a8bb%11 / farley.granger@wb.com / - / Login",
		"ch-atc-doc-create-rep-pat.xml":   "urn:oid:7.8.9.10.11 / Julia Helfe-Gern / Jakob Wieder-Gesund / Document upload (create)",
		"ch-atc-doc-read-ass-hpc.xml":     "urn:oid:7.8.9.10.11 / Regula Fischer / Dr. med. Hans Allzeitbereit / Document retrieval (read)",
		"ch-atc-pol-create-acc-right.xml": "urn:oid:7.8.9.10.12 / Jakob Wieder-Gesund / - / Authorize participants to access level/date (create)",
	}
	for _, path := range append(Public(t, "atna/*.xml"), Public(t, "senders/*.xml")...) {
		if name := filepath.Base(path); want[name] != "" {
			Equal(t, name, whoDidWhat(eventIn(t, string(Must(os.ReadFile(path))(t)))), want[name])
		}
	}
}
