/* global SimpleWebAuthnBrowser */
{
  const { browserSupportsWebAuthn, browserSupportsWebAuthnAutofill, startAuthentication, startRegistration } =
    SimpleWebAuthnBrowser;
  const input = document.querySelector('[data-passkey]');
  const { form } = input;
  const optionsJSON = JSON.parse(input.dataset.passkey);

  const send = (credential) => {
    input.value = JSON.stringify(credential);
    form.submit();
  };

  // The browser offers its passkeys among the suggestions for the address. Few people take one, so silence is no failure.
  const offerInAutofill = async () => {
    if (input.dataset.ceremony !== 'alone' || !(await browserSupportsWebAuthnAutofill())) return;
    document.getElementById('email').autocomplete = 'username webauthn';
    startAuthentication({ optionsJSON, useBrowserAutofill: true }).then(send, () => {});
  };

  if (browserSupportsWebAuthn()) {
    form.querySelector('[data-unsupported]')?.remove();
    form.querySelector('button').hidden = form.hidden = false;
    form.addEventListener('submit', async (event) => {
      event.preventDefault();
      try {
        send(
          await (input.dataset.ceremony === 'create' ? startRegistration : startAuthentication)({
            optionsJSON,
          }),
        );
      } catch (error) {
        const known = error.name === 'InvalidStateError' && form.querySelector('[data-duplicate]');
        const note = known || form.querySelector('[data-failed]');
        form.ariaBusy = null;
        document.querySelector('[role=alert]')?.remove();
        document.querySelector('.lead').after(note.content.cloneNode(true));
      }
    });
    offerInAutofill();
  }
}
