export interface ServerSentEvent {
  name: string;
  data: string;
}

/** Reads `text/event-stream`, as far as the feed uses it. */
export async function* readEvents(body: ReadableStream<Uint8Array>): AsyncGenerator<ServerSentEvent> {
  const decoder = new TextDecoder();
  let unfinished = '';
  let event = { name: '', data: '' };
  for await (const chunk of body) {
    const lines = (unfinished + decoder.decode(chunk, { stream: true })).split('\n');
    unfinished = lines.pop() ?? '';
    for (const line of lines.map((text) => text.trimEnd())) {
      if (line.startsWith('event:')) event.name = line.slice('event:'.length).trim();
      else if (line.startsWith('data:')) event.data += line.slice('data:'.length);
      else if (line === '') {
        if (event.name) yield event;
        event = { name: '', data: '' };
      }
    }
  }
}
