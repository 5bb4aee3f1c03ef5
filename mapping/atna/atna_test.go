package atna_test

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/mapping/atna"
	"spoor/profiles"
)

var receipt = profiles.Receipt{Time: fhir.InstantOf(time.Date(2025, 1, 2, 3, 4, 5, 0, time.UTC))}

const header = "<85>1 2022-11-08T13:02:32Z pacs archive 17 IHE+RFC-3881 - "

// fixture returns the example message, byte for byte.
func fixture(t testing.TB) string {
	return string(Must(os.ReadFile(filepath.Join(Root(), "testdata", "atna-message.xml")))(t))
}

func eventOf(t *testing.T, text string) *fhir.Node {
	t.Helper()
	event := Must(atna.Format{}.ToFHIR(new(fhir.Text("", text)), receipt))(t)
	OK(t, fhir.Check(event, "AuditEvent"))
	return event
}

// mapped returns an AuditEvent without the entity that holds the original message.
func mapped(event *fhir.Node) *fhir.Node {
	event = new(event.Clone())
	event.Keep("entity", func(entity *fhir.Node) bool { return !profiles.InternalRole.Is(entity.Get("role")) })
	return event
}

func TestPublishedMessagesMapToValidR4AndBack(t *testing.T) {
	t.Parallel()
	want := map[string][]string{
		"epr-iti43-retrieve.xml":    {`"system":"urn:oid:2.16.756.5.30.1.127.3.10.3","value":"761337615343338300"`, `"name":"JD<pma@gnt.com>","requestor":true`},
		"epr-iti44-feed.xml":        {`"system":"urn:ihe:event-type-code","code":"ITI-44"`, `"type":"II","valueBase64Binary":"ZGVmYXVsdA=="`},
		"ipf-app-start.xml":         {`security-source-type","code":"9"`, `"value":"WDF-LAP-1237$"`},
		"ipf-iti55-query.xml":       {`"query":"PHF1ZXJ5`, `"system":"urn:spoor:code:atna:e-health-suisse"`},
		"ipf-iti8-merge.xml":        {`"action":"D"`, `"system":"urn:oid:2.16.840.1.113883.3.72.5.9.1","value":"MW-10001"`},
		"ipf-rfc3881-instances.xml": {`"recorded":"2001-12-17T09:30:47+01:00"`, `auditevent-NumberOfInstances","valueInteger":1500`, `"name":"John Doe"`},
		"openhim-iti9-rfc3881.xml":  {`"code":"ITI-9","display":"PIX Query"`, `"value":"fc133984036647e"`},
		"openhim-login-dicom.xml":   {`security-source-type","code":"1"`, `"site":"End User"`},
	}
	for _, path := range Public(t, "atna/*.xml") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text := string(Must(os.ReadFile(path))(t))
			event := eventOf(t, text)
			Contains(t, mapped(event).JSON(), want[filepath.Base(path)]...)
			viaXML := Must(fhir.ParseXML(string(Must(event.AppendXML(nil))(t)), fhir.Limits{}))(t)
			_, root, _ := strings.Cut(text, "<AuditMessage")
			Equal(t, "back", string(Must(atna.FromEvent(viaXML))(t)), strings.TrimSpace("<AuditMessage"+root))

			rebuilt := eventOf(t, string(Must(atna.FromEvent(mapped(event)))(t)))
			Equal(t, "subjects without the kept message", profiles.PartiesOf(rebuilt).Subjects(), profiles.PartiesOf(event).Subjects())
		})
	}
}

func TestWhatSendersDoGivesTheSameEntry(t *testing.T) {
	t.Parallel()
	text := fixture(t)
	declaring := func(name string) string { return Edit(t, text, "UTF-8", name) }
	latin := func(text string) string { return Must(charmap.ISO8859_1.NewEncoder().String(text))(t) }
	for name, sent := range map[string]string{
		"a header and a byte-order mark": header + "\uFEFF" + text,
		"structured data":                `<85>1 - - - - - [timeQuality tzKnown="1" isSynced="0"][a b="c \] d e f g"] ` + text,
		"a BSD header":                   "<13>Nov  8 14:02:31 pacs archive[17]: " + text,
		"a header on its own line":       "<13>2022-11-08T14:02:31+01:00 emr\n" + declaring("ASCII"),
		"a relay's header in front":      "<13>Mar  2 10:00:00 relay.example 335 " + header + text,
		"three headers":                  "<13>1 2026-03-02T10:00:00Z relay - - - - <13>Mar  2 10:00:00 host tag: " + header + text,
		"a header without its priority":  "<85>Mar  2 10:00:00 10.0.0.5 " + header[4:] + text,
		"a line of a log file":           "2026-03-02T10:00:00.123456+01:00 pacs archive[17] " + text,
		"only a priority":                "<14>" + text,
		"a wrapper":                      Edit(t, text, "<AuditMessage>", "<AuditMessages>\n<AuditMessage>") + "</AuditMessages>",
		"one stray byte":                 Edit(t, text, "</AuditMessage>", "<!-- \xe9 --></AuditMessage>"),
		"Java's name of the zone":        Edit(t, text, ".250+01:00", ".250+01:00[Europe/Amsterdam]"),
		"CRLF and a NUL":                 strings.ReplaceAll(text, "\n", "\r\n") + "\x00",
		"rsyslog's escapes":              header + strings.ReplaceAll(text, "\n", "#012"),
		"declared Latin-1":               header + latin(declaring("ISO-8859-1")),
		"undeclared Latin-1":             header + "\uFEFF" + latin(text),
		"UTF-16":                         header + Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(declaring("UTF-16")))(t),
		"RFC 3881's spelling":            strings.NewReplacer("csd-code", "code", "originalText", "displayName", ` UserIsRequestor="true"`, "").Replace(text),
		"a bare ampersand":               strings.ReplaceAll(text, "&amp;", "&"),
		"character references":           Edit(t, text, "é", "&#xE9;", "&amp;", "&#38;"),
		"a namespace prefix":             Edit(t, text, "<AuditMessage>", `<ns2:AuditMessage xmlns:ns2="urn:x">`, "</AuditMessage>", "</ns2:AuditMessage >"),
		"a time without a zone":          Edit(t, text, ".250+01:00", ".250"),
		"a source type as text":          Edit(t, text, `<AuditSourceTypeCode csd-code="4"/>`, "<AuditSourceTypeCode>4</AuditSourceTypeCode>"),
		"a patient without a role":       Edit(t, text, ` ParticipantObjectTypeCodeRole="1"`, ""),
	} {
		t.Run(name, func(t *testing.T) {
			event := eventOf(t, sent)
			Equal(t, "entry", strings.Replace(mapped(event).JSON(), ".25+", ".250+", 1), mapped(eventOf(t, text)).JSON())
			if back := string(Must(atna.FromEvent(event))(t)); !strings.Contains(back, `<Accession Number="A-20417"/>`) {
				t.Fatalf("this is not the sender's own XML: %s", back)
			}
		})
	}
}

func TestValuesThatR4CannotHoldAreLeftToTheKeptMessage(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ from, to, want string }{
		"an unknown action":   {`EventActionCode="R"`, `EventActionCode="Read"`, `Accessed"},"recorded"`},
		"no time":             {`EventDateTime=`, `Other=`, `"recorded":"2022-11-08T13:02:32Z"`},
		"no EventID":          {`<EventID `, `<Other `, `data-absent-reason","code":"unknown"`},
		"a name and a query":  {`<ParticipantObjectDescription>`, `<ParticipantObjectName>n</ParticipantObjectName><ParticipantObjectQuery>a=b</ParticipantObjectQuery><ParticipantObjectDescription>`, `"query":"YT1i"`},
		"a control character": {`Renée`, "Ren&#1;e", "Ren\uFFFDe"},
		"two patient numbers": {`"999911120^`, `"P7^^^ZIS~999911120^`, `"value":"P7^^^ZIS~999911120^`},
	} {
		t.Run(name, func(t *testing.T) {
			event := eventOf(t, header+Edit(t, fixture(t), c.from, c.to))
			Contains(t, mapped(event).JSON(), c.want)
			Contains(t, string(Must(atna.FromEvent(event))(t)), c.to)
			Equal(t, "found by BSN", profiles.PartiesOf(event).About(fhir.Identifier{System: profiles.BSN, Value: "999911120"}), true)
		})
	}
}

func TestWhatCannotBeReadSaysWhy(t *testing.T) {
	t.Parallel()
	text := fixture(t)
	for sent, want := range map[string]string{
		header + "session opened":                                      "no audit message",
		header + "could not deliver this one: " + text:                 "no audit message",
		"<38>Mar  5 10:00:00 h sshd[1]: Invalid user " + text:          "no audit message",
		"<38>Mar  5 10:00:00 h sshd[1]: Invalid user " + header + text: "no audit message",
		"2026-03-05T10:00:00Z h sshd[1]: Invalid user - " + text:       "no audit message",
		"<38>1 2026-03-05T10:00:00Z h sshd 1 - - user " + text:         "no audit message",
		header + "<!-- a --> quoted: " + text:                          "no audit message",
		header + text[:700]:                                            "cut off",
		Edit(t, text, "</EventIdentification>", "</Event>"):            `not well-formed in the element "EventIdentification"`,
		Edit(t, text, "<AuditMessage>", "<!DOCTYPE a><AuditMessage>"):  "DOCTYPE",
		"<AuditMessage>" + strings.Repeat("<a/>", 150_000):             "more than 150000 elements",
		text + text:       "text after the end",
		"<AuditMessage/>": "no EventIdentification",
		"<AuditMessage>" + strings.Repeat("<a>", 99): "nested deeper",
	} {
		_, err := atna.Read([]byte(sent))
		Contains(t, fmt.Sprint(err), want)
	}
}

func TestAChangedEntryIsWrittenFromItsElements(t *testing.T) {
	t.Parallel()
	event := eventOf(t, fixture(t))
	event.Set(fhir.Text("action", "D"))
	Contains(t, string(Must(atna.FromEvent(event))(t)), `EventActionCode="D"`, `codeSystemName="Rollen Voorbeeldziekenhuis"`)

	aorta := JSON(t, Fixture(t, "aorta-auditevent.json"))
	Contains(t, string(Must(atna.FromEvent(aorta))(t)), `ParticipantObjectID="999911120^^^&amp;2.16.840.1.113883.2.4.6.3&amp;ISO"`)
	aorta.Delete("outcome")
	_, err := atna.FromEvent(aorta)
	Contains(t, fmt.Sprint(err), "EventOutcomeIndicator: is required")
}

func TestAFileIsCutIntoItsMessages(t *testing.T) {
	t.Parallel()
	text := strings.TrimSpace(fixture(t))
	line := header + strings.ReplaceAll(text, "\n", "")
	want := []string{text, text, "<13>Nov  8 14:02:31 pacs sshd: hello", line[:900], line, "stray"}
	scanner := bufio.NewScanner(iotest.OneByteReader(strings.NewReader(strings.Join(want, "\n"))))
	scanner.Split(atna.Format{}.Scan)
	var got []string
	for scanner.Scan() {
		got = append(got, scanner.Text())
	}
	Equal(t, "payloads", got, want)
}

func TestFindGivesTheFirstTags(t *testing.T) {
	t.Parallel()
	start, end := atna.Find([]byte("x <AuditMessages><a:AuditMessage></a:AuditMessage >y"))
	Equal(t, "start and end", []int{start, end}, []int{17, 51})
}

// Every message that parses must map to valid R4, map back, and agree with encoding/xml.
func FuzzRead(f *testing.F) {
	f.Add([]byte(header + fixture(f)))
	f.Add([]byte(`<AuditMessage><EventIdentification EventDateTime="20240611101530"/><ActiveParticipant UserID='a&#x41;'/><ParticipantObjectIdentification ` +
		`ParticipantObjectID="1^^^a b&c" ParticipantObjectTypeCodeRole="1"><ParticipantObjectQuery><![CDATA[x]]></ParticipantObjectQuery></ParticipantObjectIdentification></AuditMessage>`))
	f.Fuzz(func(t *testing.T, sent []byte) {
		OK(t, fhir.Check(atna.Unreadable(sent, "sender", "reason", receipt), "AuditEvent"))
		parts, rest := atna.Split(sent)
		if kept := len(bytes.Join(parts, nil)) + len(rest); kept > len(sent) || (kept < len(sent) && !bytes.Contains(sent, []byte("AuditMessages"))) {
			t.Fatalf("Split keeps %d of %d bytes", kept, len(sent))
		}
		if advance, _, _ := (atna.Format{}).Scan(sent, true); advance == 0 && len(sent) > 0 {
			t.Fatal("Scan stands still")
		}
		message, err := atna.Read(sent)
		if err != nil {
			return
		}
		event := JSON(t, message.Event(receipt, time.UTC).JSON())
		OK(t, fhir.Check(event, "AuditEvent"))
		back := Must(atna.FromEvent(event))(t)
		var reference struct {
			Participants []struct {
				Attributes []xml.Attr `xml:",any,attr"`
			} `xml:"ActiveParticipant"`
		}
		if xml.Unmarshal(back, &reference) != nil || len(reference.Participants) == 0 {
			return
		}
		Equal(t, "agents", len(event.Items("agent")), len(reference.Participants))
		if all := reference.Participants[0].Attributes; len(all) > 0 && strings.Contains(string(back), " UserID=") && all[0].Name == (xml.Name{Local: "UserID"}) {
			if want := strings.Fields(all[0].Value); len(want) > 0 {
				Equal(t, "UserID", strings.Fields(event.Items("agent")[0].Get("who").Get("identifier").Value("value")), want)
			}
		}
	})
}
