package mappingapi_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestAFormatInXML(t *testing.T) {
	t.Parallel()
	c := Start(t, Settings{"timezone": "America/Curacao"}).Officer()
	message := Edit(t, string(Must(os.ReadFile(filepath.Join(Root(), "testdata", "atna-message.xml")))(t)), "+01:00", "")
	xml := c.With("Content-Type", "application/xml")
	_, root, _ := strings.Cut(message, "?>\n")
	xml.Post("/mapping/v1/atna/to-fhir", message).Is(200, `"recorded":"2022-11-08T14:02:31.25-04:00"`)
	lines := xml.Post("/mapping/v1/atna/to-fhir", message+message).Is(200).Body
	back := c.Post("/mapping/v1/atna/from-fhir", "["+strings.Replace(lines, "\n", ",", 1)+"]").Is(200)
	Equal(t, "back", []string{back.Header.Get("Content-Type"), back.Body}, []string{"application/xml; charset=utf-8", root + root})
	xml.Post("/mapping/v1/atna/to-fhir", message+message[:500]).Is(400, `"name":"1"`, "cut off")
	c.Post("/mapping/v1/atna/to-fhir", "{}").Is(400, "no audit message")
}

func TestAPayloadWithSeveralEntries(t *testing.T) {
	t.Parallel()
	c := Start(t, nil).Officer()
	lines := c.Post("/mapping/v1/logboek/to-fhir", Fixture(t, "logboek-spans.json")).Is(200).Body
	Equal(t, "entries", strings.Count(lines, `"resourceType":"AuditEvent"`), 2)
	c.Post("/mapping/v1/logboek/from-fhir", lines).Is(200, `"startTimeUnixNano":"1664787600123456789"`, "SELECT adres")
	c.Post("/mapping/v1/logboek/to-fhir", "{}").Is(400, "no spans")
}
