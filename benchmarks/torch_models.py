"""The same methods as one would write them in PyTorch, on its fused convolutions and RNNs."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional


class Method(nn.Module):
    """A network from `[batch, time, channels]` to logits, with its loss."""

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        return functional.cross_entropy(self(x), y)

    def compile_training(self) -> None:
        self.loss = torch.compile(self.loss)  # type: ignore[method-assign]


def _backbone() -> nn.Sequential:
    pairs = ((nn.Conv2d(inputs, 64, (5, 1)), nn.ReLU(inplace=True)) for inputs in (1, 64, 64, 64))
    return nn.Sequential(*(layer for pair in pairs for layer in pair))


class Attend(Method):
    """Attend and Discriminate, with mixup and centre loss."""

    centres: Tensor
    alpha: Tensor

    def __init__(self, channels: int, classes: int) -> None:
        super().__init__()
        self.backbone = _backbone()
        self.query, self.key, self.value = (nn.Linear(64, 64, bias=False) for _ in range(3))
        self.gate = nn.Parameter(torch.zeros(()))
        self.gru = nn.GRU(64 * channels, 128, num_layers=2, dropout=0.25)
        self.score, self.classifier = nn.Linear(128, 1), nn.Linear(128, classes)
        self.dropout = nn.Dropout(0.5)
        self.register_buffer("centres", torch.randn(classes, 128))
        self.register_buffer("alpha", torch.tensor(0.8))

    def features(self, x: Tensor) -> Tensor:
        x = self.backbone(x[:, None]).permute(2, 0, 3, 1).contiguous()
        weights = (self.query(x) @ self.key(x).mT).softmax(-1)
        x = x + self.gate * (weights @ self.value(x))
        states, _ = self.gru(self.dropout(x.flatten(2)))
        return (self.score(states).softmax(0) * states).sum(0)

    def forward(self, x: Tensor) -> Tensor:
        return self.classifier(self.features(x))

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        ratio = torch.distributions.Beta(self.alpha, self.alpha, validate_args=False).sample(
            torch.Size([len(x), 1])
        )
        ratio, partner = torch.maximum(ratio, 1 - ratio), torch.randperm(len(x), device=x.device)
        members = functional.one_hot(y, len(self.centres)).float()
        features = self.features(torch.lerp(x[partner], x, ratio[..., None]))
        logits = self.classifier(self.dropout(features))
        entropy = functional.cross_entropy(logits, torch.lerp(members[partner], members, ratio))
        unit = functional.normalize(features)
        centre = functional.mse_loss(unit, self.centres[y])
        counts = members.sum(0)[:, None]
        self.centres -= 1e-3 * (counts * self.centres - members.T @ unit.detach()) / (counts + 1)
        return entropy + 3e-4 * centre


class DeepConvLstm(Method):
    """Four convolutions and two LSTM layers."""

    def __init__(self, channels: int, classes: int) -> None:
        super().__init__()
        self.backbone, self.dropout = _backbone(), nn.Dropout(0.5)
        self.lstm = nn.LSTM(64 * channels, 128, num_layers=2, dropout=0.5)
        self.classifier = nn.Linear(128, classes)

    def forward(self, x: Tensor) -> Tensor:
        states, _ = self.lstm(
            self.dropout(self.backbone(x[:, None]).permute(2, 0, 3, 1).flatten(2))
        )
        return self.classifier(self.dropout(states[-1]))


class ContinuousAttention(Method):
    """Sensor and temporal attention with both penalties. Each three channels are a sensor."""

    groups: Tensor

    def __init__(self, channels: int, classes: int) -> None:
        super().__init__()
        self.register_buffer("groups", torch.arange(channels) // 3)
        self.count = int(self.groups[-1]) + 1
        self.from_signal = nn.Linear(channels, channels, bias=False)
        self.from_previous = nn.Linear(self.count, channels, bias=False)
        self.to_energy = nn.Linear(channels, self.count, bias=False)
        self.lstm, self.bilinear = nn.LSTM(channels, 128), nn.Linear(128, 128, bias=False)
        self.classifier = nn.Linear(128, classes)

    def attend(self, previous: Tensor, projected: Tensor) -> Tensor:
        return self.to_energy(torch.tanh(self.from_previous(previous) + projected)).softmax(-1)

    def compile_training(self) -> None:
        """Compiles one step of the loop. All of them, unrolled, would take minutes."""
        self.attend = torch.compile(self.attend)  # type: ignore[method-assign]

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        x = x.transpose(0, 1)
        weights = [x.new_zeros(x.shape[1], self.count)]
        for projected in self.from_signal(x):
            weights.append(self.attend(weights[-1], projected))
        beta = torch.stack(weights[1:])
        states, _ = self.lstm(x * beta[..., self.groups])
        alpha = (self.bilinear(states[-1]) * states).sum(-1, keepdim=True).softmax(0)
        variation = 0.1 * alpha.diff(dim=0).abs().sum() + 0.5 * beta.diff(dim=0).abs().sum()
        entropy = functional.cross_entropy(self.classifier((alpha * states).sum(0)), y)
        return entropy + variation / len(y)


class Dharer(Method):
    """DHARER for 45 channels. The last five windows per class of a batch are its supports."""

    def __init__(self, channels: int, classes: int) -> None:
        super().__init__()
        self.classes = classes
        self.spatial = self._stream((6, 7, 5), (2, 2), 384)
        self.temporal = self._stream((1, 1, 1), (2, 1), 128 * channels)

    @staticmethod
    def _stream(widths: tuple[int, ...], pool: tuple[int, int], flat: int) -> nn.Sequential:
        layers: list[nn.Module] = []
        for block, (inputs, taps, width) in enumerate(
            zip((1, 128, 128), (5, 5, 2), widths, strict=True)
        ):
            pooling = nn.MaxPool2d(pool) if block < 2 else nn.Identity()
            layers += [
                nn.Conv2d(inputs, 128, (taps, width)),
                pooling,
                nn.ReLU(),
                nn.BatchNorm2d(128),
            ]
        return nn.Sequential(*layers, nn.Flatten(), nn.Linear(flat, 64))

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        features = self.spatial(x[:, None]) + self.temporal(x[:, None])
        queries, supports = features.tensor_split([len(x) - 5 * self.classes])
        prototypes = supports.view(self.classes, 5, -1).mean(1)
        logits = -(queries[:, None] - prototypes).square().sum(-1)
        return functional.cross_entropy(logits, y[: len(queries)])


class ConvLstmSelfAttention(Method):
    """With ordinary gates, since Keras's hard ones would cost PyTorch its fused LSTM."""

    def __init__(self, channels: int, classes: int) -> None:
        super().__init__()
        self.convolution, self.lstm = nn.Linear(channels, 3), nn.LSTM(3, 32, batch_first=True)
        self.keys, self.hops = nn.Linear(32, 32, bias=False), nn.Linear(32, 10, bias=False)
        self.classifier = nn.Linear(320, classes)

    def forward(self, x: Tensor) -> Tensor:
        states, _ = self.lstm(self.convolution(x))
        weights = self.hops(torch.tanh(self.keys(states))).softmax(1)
        return self.classifier((weights.mT @ states).flatten(1))


class UNet(Method):
    """The default's U-Net at 50 Hz, with its augmentation and its class weights."""

    def __init__(self, channels: int, classes: int) -> None:
        super().__init__()
        inputs = (2 * channels + channels // 3, 32, 48, 64, 64, 64, 64, 128, 128)
        filters, strides = (32, 48, *[64] * 7), (2, 2, 2, 2, 1, 2, 1, 1, 1)
        self.layers = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(i, f, (1, taps), (1, stride), (0, taps // 2)),
                nn.BatchNorm2d(f),
                nn.ReLU(inplace=True),
            )
            for i, f, stride, taps in zip(inputs, filters, strides, (9, *[5] * 8), strict=True)
        )
        self.dropout, self.classifier = nn.Dropout(0.1), nn.Linear(64, classes)

    @staticmethod
    def _posture(x: Tensor, length: int) -> Tensor:
        total = functional.pad(x.cumsum(1), (0, 0, length, 0))
        counts = torch.arange(1, x.shape[1] + 1, device=x.device).clamp(max=length)
        return (total[:, length:] - total[:, :-length]) / counts[:, None]

    def forward(self, x: Tensor) -> Tensor:
        changes = x - self._posture(x, 64)
        sizes = (changes.unflatten(2, (-1, 3)).square().sum(3) + 1e-6).sqrt()
        outputs = [torch.cat([x, changes, sizes], 2)[:, None].permute(0, 3, 1, 2)]
        for index, layer in enumerate(self.layers):
            y = outputs[-1]
            if finer := {7: 5, 8: 3}.get(index):
                y = torch.cat([functional.interpolate(y, scale_factor=(1, 2)), outputs[finer]], 1)
            outputs.append(layer(y))
        logits = self.classifier(self.dropout(outputs[-1][:, :, 0].mT)).mT
        return functional.interpolate(logits, x.shape[1], mode="linear")

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        spin = 0.12 * torch.randn(len(x), 3, 3, device=x.device)
        x = (x.view(len(x), -1, 3) @ torch.linalg.matrix_exp(spin - spin.mT)).view_as(x)
        factors = torch.exp(0.05 * torch.randn(len(x), 1, 1, device=x.device))
        logits = self(torch.lerp(self._posture(x, 128), x, factors))
        counts = functional.one_hot(y, logits.shape[1]).sum((0, 1)).clamp(min=1)
        return functional.cross_entropy(logits, y, counts.rsqrt(), label_smoothing=0.02)


BY_NAME = {
    "recommended": UNet,
    "attend": Attend,
    "deep_conv_lstm": DeepConvLstm,
    "continuous_attention": ContinuousAttention,
    "dharer": Dharer,
    "convlstm_self_attention": ConvLstmSelfAttention,
}


def device() -> str:
    """Returns PyTorch's name for the hardware that JAX uses."""
    name = {"cpu": "cpu", "gpu": "cuda"}.get(jax.default_backend())
    if not name or (name == "cuda" and not torch.cuda.is_available()):
        raise SystemExit(f"This PyTorch cannot use JAX's {jax.default_backend()}. Install another.")
    return name


def place(array: np.ndarray) -> Tensor:
    """Copies samples or indices to the device."""
    tensor = torch.from_numpy(array)
    return (tensor if tensor.is_floating_point() else tensor.long()).to(device())


def awaited(work: Callable[[], Any], *, tf32: bool) -> Callable[[], None]:
    """Returns the work with a wait for the GPU. As in har-jax, only training may use TF32."""

    def run() -> None:
        torch.backends.cuda.matmul.allow_tf32 = torch.backends.cudnn.allow_tf32 = tf32
        torch.backends.cudnn.benchmark = True
        work()
        if device() == "cuda":
            torch.cuda.synchronize()

    return run


def create(name: str, channels: int, classes: int) -> Method:
    """Returns a method in the memory layout that oneDNN's and cuDNN's convolutions prefer."""
    return BY_NAME[name](channels, classes).to(device(), memory_format=torch.channels_last)


def make_optimiser(name: str, model: nn.Module) -> torch.optim.Optimizer:
    """Returns the method's optimiser."""
    if name == "deep_conv_lstm":
        return torch.optim.RMSprop(model.parameters(), 1e-3, alpha=0.9)
    return torch.optim.Adam(model.parameters(), 1e-3, fused=True)


def train_step(
    model: Method, optimiser: torch.optim.Optimizer, x: Tensor, y: Tensor, clip_norm: float
) -> None:
    """Takes one optimiser step."""
    optimiser.zero_grad()
    model.loss(x, y).backward()
    if clip_norm:
        nn.utils.clip_grad_norm_(model.parameters(), clip_norm)
    optimiser.step()
