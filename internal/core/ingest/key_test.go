package ingest_test

import (
	"strings"
	"sync"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestOfConcurrentWritesWithOneKeyOnlyOneContentIsStored(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		instances := []*Server{s, s.TwinOrSelf()}
		keys, contents := []string{"a", "b", "c"}, []string{Event(t), Event(t), Event(t)}
		var mu sync.Mutex
		accepted := map[string][]string{} // the ids, by key
		var writers sync.WaitGroup
		for _, instance := range instances {
			client := instance.Writer()
			for _, key := range keys {
				for _, content := range contents {
					content = Edit(t, content, "MEDGEG", "code-"+key)
					writers.Go(func() {
						answer := client.With("Idempotency-Key", key).Post(Events, content)
						if answer.Status == 409 {
							return
						}
						mu.Lock()
						defer mu.Unlock()
						accepted[key] = append(accepted[key], answer.Tree().Value("id"))
					})
				}
			}
			writers.Go(func() { client.Post(Events, Event(t)).Is(201) }) // a refusal in its group does not affect it
		}
		writers.Wait()
		for _, key := range keys {
			Equal(t, "answers for one content, which was sent twice", accepted[key], []string{accepted[key][0], accepted[key][0]})
		}
		Equal(t, "entries", len(s.Officer().Find("patient.identifier="+Ann)), len(keys)+len(instances))
	})
}

func TestAKeyDoesNotChangeTheIDOfAnEntryWithARequestID(t *testing.T) {
	t.Parallel()
	w := Start(t, nil).Writer()
	for name, event := range map[string]string{
		"as it is sent":                     Event(t),
		"with an unused choice, which goes": Event(t, `"valueString":"search:`, `"valueBase64Binary":"","valueString":"search:`),
	} {
		id := w.Create(Events, event)
		Equal(t, name, w.With("Idempotency-Key", strings.ReplaceAll(name, " ", "-")).Post(Events, event).Is(200).Tree().Value("id"), id)
	}
}
